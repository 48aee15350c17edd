"""`--device cuda` reaches the kernels."""

import numpy as np
import pytest
from click.testing import CliRunner

from ipotts.cli import main
from ipotts.operators import Blur, Radon

TRUTH = np.zeros((24, 24), np.float32)
TRUTH[6:15, 8:18] = 1


@pytest.mark.parametrize(
    ("command", "operator"),
    [
        ("segment", np.copy),
        ("partition --n-labels 2", np.copy),
        ("deblur --psf gaussian:1", Blur.gaussian(TRUTH.shape, 1)),
        ("tomo --angles 0:180", Radon(TRUTH.shape, np.arange(0, 180, 10))),
    ],
)
def test_command(launches, tmp_path, command, operator):
    given, output = tmp_path / "in.npy", tmp_path / "out.npy"
    np.save(given, operator(TRUTH))
    options = ["-o", str(output), "--gamma", "0.05", "--device", "cuda", "--quiet"]
    ended = CliRunner().invoke(main, [*command.split(), str(given), *options])
    assert ended.exit_code == 0, ended.output
    assert launches
    np.testing.assert_allclose(np.load(output), TRUTH, atol=0.02)
