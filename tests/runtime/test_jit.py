import gc
import importlib
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import event

from ipotts.runtime import compiler
from ipotts.runtime.jit import inline

HELPER = """
from typing import NamedTuple
from ipotts.runtime.jit import inline

SHIFT = {shift}

class Box(NamedTuple):
    {fields[0]}: int
    {fields[1]}: int

@inline
def scaled(x):
    return {factor} * x
"""
KERNELS = """
from ipotts.parts import SHIFT, Box, scaled
from ipotts.runtime.jit import kernel

@kernel
def inner(x):
    return scaled(x)

@kernel
def outer(x):
    return inner(x) + 1

@kernel
def shifted(x):
    return x + SHIFT

@kernel
def unpack(box: Box):
    return box.a
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Import two modules as a new run would, with a helper's file that may have changed."""
    import ipotts
    from ipotts.runtime.kernel_cache import _source_digest

    monkeypatch.setattr(ipotts, "__path__", [*ipotts.__path__, str(tmp_path)])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "kernels.py").write_text(KERNELS)

    def forget():
        for name in ("parts", "kernels"):
            sys.modules.pop(f"ipotts.{name}", None)
            vars(ipotts).pop(name, None)
        _source_digest.cache_clear()
        importlib.invalidate_caches()

    def load(factor=2, shift=1, fields="ab"):
        (tmp_path / "parts.py").write_text(HELPER.format(factor=factor, shift=shift, fields=fields))
        forget()
        return importlib.import_module("ipotts.kernels")

    yield load
    forget()


def test_a_second_run_compiles_nothing(fresh):
    assert fresh().inner(3) == 6
    with event.install_recorder("numba:compile") as compiled:
        assert fresh().inner(3) == 6
    assert not compiled.buffer


def test_a_change_in_another_file_reaches_every_kernel_that_depends_on_it(fresh, tmp_path):
    for settings, answers in [((2, 1, "ab"), (21, 11, 5)), ((3, 2, "ba"), (31, 12, 7))]:
        one = fresh(*settings)
        assert (one.outer(10), one.shifted(10), one.unpack(one.Box(5, 7))) == answers
    assert len(list(tmp_path.rglob("*.nbc"))) == 4  # the old ones are gone


def test_code_from_before_an_upgrade_is_not_filed_as_new(fresh, tmp_path):
    old = fresh(factor=2)
    (tmp_path / "parts.py").write_text(HELPER.format(factor=3, shift=1, fields="ab"))
    assert old.inner(10) == 20
    assert fresh(factor=3).inner(10) == 30


def test_a_damaged_cache_is_replaced(fresh, tmp_path):
    fresh().inner(3)
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:100])
    assert fresh().inner(3) == 6 and path.stat().st_size > 100


def test_a_new_kernel_can_call_one_from_the_cache(fresh, tmp_path):
    fresh().inner(3)
    code = "import ipotts, sys; ipotts.__path__ += sys.argv[1:]; import ipotts.kernels as k; "
    command = [sys.executable, "-B", "-c", code + "print(k.outer(3), *k.inner.stats.cache_misses)"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert subprocess.check_output([*command, tmp_path], env=env, text=True) == "7\n"


def test_a_helper_is_compiled_once_for_all_constants():
    twice = inline(lambda x: 2 * x)
    assert numba.njit(lambda: twice(1) + twice(2))() == 6
    assert len(twice.signatures) == 1


def test_the_users_own_functions_compile_as_ever_after_a_failure_of_ours():
    @numba.njit(pipeline_class=compiler.Compiler)
    def wrong(n):
        return np.full(n, 2, np.int16).no_such_thing

    with pytest.raises(numba.TypingError):
        wrong(3)
    assert gc.isenabled()
    own = numba.cfunc("int64(int64)")(lambda n: np.full(n, 2, np.int16)[1])
    assert own.ctypes(3) == 2


def test_this_numba_has_the_names_that_make_compiling_quick():
    assert compiler.IS_LEAN


def test_without_the_compiler_the_error_names_the_switch():
    command = [sys.executable, "-c", "import ipotts; ipotts.segment([0, 1], 1)"]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run(command, env=env, text=True, capture_output=True)
    assert run.stderr.endswith("unset NUMBA_DISABLE_JIT\n")
