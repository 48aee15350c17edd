"""Threads, forks and the cache of compiled code."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import weakref
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest

from ipotts.operators import Blur, Radon
from ipotts.runtime.jit import kernel
from ipotts.runtime.sums import add_scaled, dot
from ipotts.runtime.threads import for_ranges, using_workers, worker_count
from tests.operators.catalogue import fan

SHAPE, VIEWS = (230, 211), np.arange(0, 360, 3.1)  # large enough for the work to be shared
LARGE = {
    "radon": lambda: Radon(SHAPE, VIEWS),
    "fan": lambda: fan(SHAPE, VIEWS),
    "blur": lambda: Blur.gaussian(SHAPE, 2),
}


def round_trip(op, workers):
    with using_workers(workers):
        return op.adjoint(op(np.random.default_rng(0).random(SHAPE, np.float32)))


@pytest.mark.parametrize("name", LARGE)
def test_same_result_for_any_number_of_workers_and_from_foreign_threads(name):
    expected, op = round_trip(LARGE[name](), 1), LARGE[name]()
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(round_trip, [op] * 4, [1, 2, 3, 7]):
            np.testing.assert_array_equal(result, expected)


def meet_on_two_threads():
    barrier = threading.Barrier(2, timeout=30)
    with using_workers(2):
        for_ranges(lambda start, stop: barrier.wait(), 2, cost=1e9)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_has_threads_of_its_own():
    op = LARGE["radon"]()
    expected = round_trip(op, 2)
    meet_on_two_threads()

    def work():
        meet_on_two_threads()
        np.testing.assert_array_equal(round_trip(op, 2), expected)

    child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.parametrize("count", [0, 1, 5, 1000])
@pytest.mark.parametrize("cost", [0, 1e4, 1e9])
@pytest.mark.parametrize("workers", [1, 3])
def test_ranges_cover_each_item_once(count, cost, workers):
    seen = []
    with using_workers(workers):
        for_ranges(lambda start, stop: seen.extend(range(start, stop)), count, cost=cost)
    assert sorted(seen) == list(range(count))


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_ends_the_remaining_work(error):
    started = []

    def fail(start, stop):
        started.append(start)
        raise error

    with using_workers(3), pytest.raises(error):
        for_ranges(fail, 100, cost=1e9)
    assert len(started) <= 3


def test_limits_nest():
    with using_workers(5):
        with using_workers(None):
            assert worker_count() == 5
        with using_workers(1):
            assert worker_count() == 1
        assert worker_count() == 5
    with pytest.raises(ValueError, match="workers must be"), using_workers(0):
        pass


def test_compiles_where_no_cache_can_be_written(monkeypatch):
    def refuse(*args, **options):
        raise PermissionError("read-only file system")

    def double(x):
        return 2 * x

    assert kernel(double).stats.cache_path is not None
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # how Numba tries a folder
    compiled = kernel(double)
    assert compiled(21) == 42 and compiled.signatures and compiled.stats.cache_path is None


def test_importing_compiles_nothing_and_needs_no_extra():
    script = (
        "import sys, ipotts.operators.tomography.radon_kernels as k;"
        "assert not k._project_views.signatures;"
        "assert not {'astra', 'cupy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", LARGE)
def test_a_used_operator_pickles_small(name):
    op = LARGE[name]()
    round_trip(op, 1)
    assert len(pickle.dumps(op)) < 4000


def test_single_precision_is_summed_in_double(rng):
    values = rng.random(10**6, np.float32)
    assert dot(values, values) == pytest.approx(np.sum(values.astype(float) ** 2), rel=1e-12)
    assert dot(np.array([1 + 2j]), np.array([3 - 1j])) == 1


@pytest.mark.parametrize("size", [0, 5, 700_001])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
def test_sums_of_any_length(rng, size, dtype):
    first, second = rng.normal(size=(2, size)).astype(dtype)
    exact = np.vdot(first.astype(complex), second).real
    assert dot(first, second) == pytest.approx(exact, rel=1e-9)
    expected = first + 0.3 * second
    np.testing.assert_array_equal(add_scaled(first, 0.3, second), expected, strict=True)
    add_scaled(first, 0.3, second, out=second)
    np.testing.assert_array_equal(second, expected)


def test_a_helper_that_never_starts_keeps_no_array_alive(monkeypatch):
    queue = []
    monkeypatch.setattr(ThreadPoolExecutor, "submit", lambda _, job: queue.append(job) or Future())
    array = np.zeros(4)
    alive = weakref.ref(array)
    with using_workers(2):
        for_ranges(lambda start, stop, values: None, 4, array, cost=1e6)
    del array
    assert len(queue) == 1 and alive() is None
