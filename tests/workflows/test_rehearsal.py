import os
import subprocess
import sys
import time
from functools import partial

import numba
import pytest

from ipotts.workflows.rehearsal import rehearsing

# Prints the signatures that a real run adds to the rehearsed kernels.
MISSED = """
import sys, numpy as np, ipotts
from ipotts.workflows.rehearsal import STAGES

def signatures():
    late = ["refine.boundaries", "refine.swaps"]
    late += ["restore.band", "restore.bending", "restore.coverage", "restore.slivers"]
    values = [v for name in late for v in vars(sys.modules["ipotts." + name]).values()]
    return {(v.__name__, one) for v in values for one in getattr(v, "signatures", ())}

for stage in STAGES["deblur"]:
    stage()
rehearsed = signatures()
blur = ipotts.operators.Blur.gaussian((24, 24), 1)
ipotts.reconstruct(blur(ipotts.phantoms.random_shapes(24, oversample=2)), blur, 0.01, restore=True)
print(len(rehearsed) > 10, *(signatures() - rehearsed))
"""


def test_the_stages_compile_what_a_real_run_needs():
    run = subprocess.run([sys.executable, "-c", MISSED], text=True, capture_output=True)
    assert (run.stdout, run.stderr) == ("True\n", "")


def compile_something():
    numba.njit(lambda: 0)()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_unfinished_rehearsal_ends_with_the_block(tmp_path):
    mark = tmp_path / "pid"
    code = f"import os, time; os.symlink(str(os.getpid()), {str(mark)!r}); time.sleep(600)"
    with rehearsing([partial(exec, code)], workers=2):
        compile_something()
        for _ in range(1200):
            if not mark.is_symlink():
                time.sleep(0.05)
    with pytest.raises(ProcessLookupError):
        os.kill(int(mark.readlink().name), 0)


@pytest.mark.parametrize(("workers", "compiles"), [(1, True), (2, False)])
def test_no_process_starts_on_one_worker_or_with_nothing_to_compile(workers, compiles, monkeypatch):
    started = []
    monkeypatch.setattr("threading.Thread.start", lambda thread: started.append(thread))
    with rehearsing([print], workers):
        if compiles:
            compile_something()
    assert not started
