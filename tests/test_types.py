"""What a type checker tells a user about their own script."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("mypy")

ROOT = Path(__file__).parents[1]
RIGHT = """\
import numpy as np
import ipotts
from ipotts.operators import Blur, Downsample, Radon, as_operator

image = np.zeros((8, 8))
blur = Blur.gaussian(image.shape, 1.0, boundary="unknown")
camera = Downsample(image.shape, 2) @ blur
result = ipotts.reconstruct(camera(image), camera, "auto", method="penalty", bounds=(0, None))
ipotts.reconstruct(image, (np.flipud, np.flipud), 1, shape=(8, 8), effort="high", device="cpu")
ipotts.reconstruct([1, 2], as_operator(np.eye(2)), method=ipotts.Penalty(rho="bound"))
ipotts.segment([1.0, 2.0], 0.5, loss="l1", levels=[1, 2], callback=lambda now: now.image.max() > 1)
mean: float = float(blur.crop(result.image).mean())
energy: float = ipotts.energy(result.image, image, result.gamma, operator=Radon((8, 8), range(8)))
labelled = ipotts.convex.segment(image, 2, relaxation="grid", interaction=("truncated", 2))
labelled.labels.max()
ipotts.stack.shared_settings, ipotts.tomo("a.h5", bounds=(0, None)).notes
ipotts.tomo("a.h5", slices=0, views="::6", center="auto").image
"""
WRONG = [
    'ipotts.segment(image, method="multiplyer")',
    'ipotts.segment(image, effort="hihg")',
    'ipotts.segment(image, loss="l3")',
    'ipotts.segment(image, device="gpu")',
    'ipotts.segment(image, "automatic")',
    "ipotts.reconstruct(image, None)",
    "ipotts.reconstrct(image, blur)",
    "result.image.shpae",
    "blur(image).shpae",
    "camera.domian_shape",
    'Blur.gaussian((8, 8), 1.0, boundary="mirror")',
    'ipotts.Continuation(coupling="cyclical")',
    'ipotts.convex.partition(image, 1.0, relaxation="tihgt")',
    'ipotts.convex.partition(image, 1.0, solver="maxflow")',
    'ipotts.convex.partition(image, 1.0, interaction="pots")',
    "labelled.labels.shpae",
    'ipotts.tomo("a.h5", slices=0, views="::6", center="auto").imag',
    'ipotts.deblur("a.png", "gaussian:2", boundary="mirror")',
]


def test_mypy_accepts_a_right_script_and_finds_every_mistake(tmp_path):
    (tmp_path / "script.py").write_text(RIGHT + "\n".join(WRONG) + "\n")
    # As for an installed package, errors inside it are not the user's. The libraries that are
    # skipped appear in no signature here, and take long to read.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nfollow_imports = silent\nignore_missing_imports = True\n"
        "[mypy-numba.*,matplotlib.*,dask.*,distributed.*,skimage.*,zarr.*,nibabel.*,tifffile.*]\n"
        "follow_imports = skip\n"
    )
    command, env = [sys.executable, "-m", "mypy", "script.py"], os.environ | {"MYPYPATH": str(ROOT)}
    report = subprocess.run(command, cwd=tmp_path, env=env, text=True, capture_output=True).stdout
    lines = (tmp_path / "script.py").read_text().splitlines()
    numbers = sorted(set(map(int, re.findall(r"^script\.py:(\d+): error", report, re.MULTILINE))))
    assert [lines[number - 1] for number in numbers] == WRONG, report
