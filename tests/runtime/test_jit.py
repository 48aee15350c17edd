import os
import subprocess
import sys

SCRIPT = """
from typing import NamedTuple
from ipotts.runtime.jit import kernel

class {name}(NamedTuple):
    value: int

@kernel
def double(box):
    return 2 * box.value

print(double({name}(21)))
"""


def test_a_cache_from_before_a_type_was_renamed_is_ignored(tmp_path):
    for name in ("Old", "Renamed"):
        (tmp_path / "boxes.py").write_text(SCRIPT.format(name=name))
        command = [sys.executable, "-c", "import sys; sys.path.append(sys.argv[1]); import boxes"]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        assert subprocess.check_output([*command, tmp_path], env=env, text=True) == "42\n"
    assert list(tmp_path.rglob("*.nbi"))


def test_without_the_compiler_the_error_names_the_switch():
    command = [sys.executable, "-c", "import ipotts; ipotts.segment([0, 1], 1)"]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run(command, env=env, text=True, capture_output=True)
    assert run.stderr.endswith("unset NUMBA_DISABLE_JIT\n")


NESTED = """
import sys
from ipotts.runtime.jit import kernel

@kernel
def inner(x):
    return x + 1

@kernel
def outer(x):
    return 2 * inner(x)

print(globals()[sys.argv[1]](20))
"""


def test_a_new_kernel_can_call_one_from_the_cache(tmp_path):
    (tmp_path / "nested.py").write_text(NESTED)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for name, answer in [("inner", "21"), ("outer", "42")]:
        command = [sys.executable, tmp_path / "nested.py", name]
        assert subprocess.check_output(command, env=env, text=True).strip() == answer
