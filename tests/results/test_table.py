import numpy as np
import pytest
from skimage.measure import regionprops_table

import ipotts


@pytest.mark.parametrize("spacing", [(0.5, 0.2), (2.0, 0.1, 0.1)])
def test_sizes_in_physical_units_agree_with_scikit_image(spacing):
    result = ipotts.segment(
        ipotts.phantoms.random_shapes((14,) * len(spacing)), 1e-3, spacing=spacing
    )
    table = result.table()
    theirs = regionprops_table(
        result.segments, properties=["area", "equivalent_diameter_area"], spacing=spacing
    )
    assert result.spacing == spacing and result.n_segments > 3
    np.testing.assert_allclose(table["area" if len(spacing) == 2 else "volume"], theirs["area"])
    np.testing.assert_allclose(table["equivalent_diameter"], theirs["equivalent_diameter_area"])
