"""The experiments of Chambolle, Cremers and Pock (2012), against plane geometry."""

import numpy as np
import pytest

from ipotts.convex import partition

SIZE, RADIUS = 48, 19
Y, X = np.indices((SIZE, SIZE)) - (SIZE - 1) / 2
MISSING = np.hypot(X, Y) < RADIUS


def sectors(*starts):
    """Labels that begin at these angles, in degrees."""
    return np.digitize((np.degrees(np.arctan2(Y, X)) - starts[0]) % 360 + starts[0], starts) - 1


def complete(labels, relaxation):
    fixed = np.where(MISSING, -1, labels)
    return partition(np.zeros((3, SIZE, SIZE)), 1.0, relaxation=relaxation, fixed=fixed, tol=1e-4)


def junction_angles(soft):
    """The angles between lines fitted to the three interfaces inside the disc."""
    arms = []
    for i in range(3):
        first, second = soft[i], soft[i - 1]
        lead, points = first - second, []
        for dy, dx in ((0, 1), (1, 0)):
            beyond = np.roll(lead, (-dy, -dx), (0, 1))
            crossing = MISSING & (lead * beyond < 0) & (first + second > 0.9)
            part = lead[crossing] / (lead - beyond)[crossing]
            points.append(np.c_[Y[crossing] + part * dy, X[crossing] + part * dx])
        points = np.concatenate(points)
        direction = np.linalg.svd(points - points.mean(axis=0))[2][0]
        arms.append(np.arctan2(*direction * np.sign(direction @ points.mean(axis=0))))
    arms = np.sort(np.degrees(arms))
    return np.diff(arms, append=arms[0] + 360)


@pytest.mark.parametrize("starts", [(90, 210, 330), (10, 110, 235), (0, 135, 225)])
def test_the_tight_relaxation_meets_at_120_degrees(starts):
    tight, simple = (complete(sectors(*starts), name) for name in ("tight", "simple"))
    np.testing.assert_allclose(junction_angles(tight.soft), 120, atol=4)
    assert tight.binary and not simple.binary
    assert simple.undecided.sum() > 2 * tight.undecided.sum()


def test_the_counterexample_is_reported_as_mixed():
    costs = 1.0 * np.equal.outer(range(3), sectors(90, 210, 330)) * ~MISSING
    result = partition(costs, 1.0, max_iter=4000)  # without restarts it takes ten times as many
    assert result.converged and not result.binary and "binary=False" in repr(result)
    assert result.undecided.mean() > 0.95 and result.label_gap > 0.1
    # Rounding must not leave the specks of a near tie: one label gives way along two radii.
    assert result.energy < 1.2 * SIZE
