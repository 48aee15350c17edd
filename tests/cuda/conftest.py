import shutil
import sys

import pytest

from ipotts.runtime.device import NoDeviceError, require_cupy
from tests.cuda import fake


@pytest.fixture
def fake_cupy(monkeypatch):
    """The stand-in, which `import cupy` gives for the length of a test."""
    if not shutil.which("g++"):
        pytest.skip("g++ is needed to compile the kernels for the host")
    for name, module in fake.MODULES.items():
        monkeypatch.setitem(sys.modules, name, module)
    return fake.cupy


@pytest.fixture(scope="session")
def real_cupy():
    try:
        return require_cupy()
    except NoDeviceError as error:
        pytest.skip(str(error))


@pytest.fixture(params=["host", "gpu"])
def cupy(request):
    """Runs a test on the stand-in, and again on a GPU if there is one."""
    return request.getfixturevalue("fake_cupy" if request.param == "host" else "real_cupy")


@pytest.fixture
def launches(fake_cupy, monkeypatch):
    """A list that grows with each launch of a kernel."""
    seen, launch = [], fake_cupy.RawKernel.__call__
    monkeypatch.setattr(fake_cupy.RawKernel, "__call__", lambda *call: seen.append(launch(*call)))
    return seen
