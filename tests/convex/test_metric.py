import numpy as np
import pytest

from ipotts.convex._metric import Metric, make_metric

FACTS = [
    "smallest",
    "typical",
    "largest",
    "is_potts",
    "is_ordered",
    "is_linear",
    "n_pairs",
    "pairs",
]


@pytest.mark.parametrize("n_labels", [1, 2, 3, 7])
@pytest.mark.parametrize("name", ["potts", "linear", *(("truncated", t) for t in (0.5, 2, 2.5, 9))])
def test_closed_forms_agree_with_the_matrix(name, n_labels):
    named = make_metric(name, n_labels)
    for fact in FACTS:
        np.testing.assert_equal(getattr(named, fact), getattr(Metric(named.matrix), fact), fact)
