import numpy as np
import pytest

import ipotts
from ipotts.operators import Radon
from ipotts.operators.tomography import radon
from ipotts.solvers import coarse_rounds


@pytest.mark.parametrize("options", [{}, {"bounds": (0, None), "weights": 2.0}])
def test_the_shortcuts_of_a_large_scan_keep_a_thin_wall(rng, monkeypatch, options):
    monkeypatch.setattr(coarse_rounds, "_LEAST_PIXELS", 40**2)  # two coarser grids
    monkeypatch.setattr(radon, "_LEAST_PIXELS_FOR_JUMPS", 0)
    monkeypatch.setattr(radon, "_PIXELS_PER_JUMP", 10)
    grids, consensus = [], coarse_rounds.Consensus.__init__

    def record(self, problem, start):
        grids.append(problem.grid.shape)
        consensus(self, problem, start)

    monkeypatch.setattr(coarse_rounds.Consensus, "__init__", record)
    rows, columns = np.indices((97, 90))
    truth = 1.0 * (np.hypot(rows - 48, columns - 45) < 40)
    truth[30:60, 25:44] = truth[30:60, 46:65] = 0
    truth[68:76, 38:52] = 0.5
    operator = Radon(truth.shape, np.arange(20) * 9.0, n_detectors=110)
    data = operator(truth) + rng.normal(0, 0.1, operator.range_shape)
    if "weights" in options:
        options = options | {"weights": np.full(data.shape, options["weights"])}
    result = ipotts.reconstruct(data, operator, 0.2, **options)
    assert grids == [(24, 22), (48, 45), (97, 90)]
    assert result.n_segments == 5
    np.testing.assert_allclose(result.image, truth, atol=0.02)
