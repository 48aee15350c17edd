import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import dask.array
import h5py
import numpy as np
import pytest
import threadpoolctl
from distributed import Client, LocalCluster

import ipotts
from ipotts import io, phantoms
from ipotts.operators import Blur, Radon
from ipotts.runtime.blas import serial_blas
from ipotts.runtime.threads import worker_count
from ipotts.stack import shared_settings

RADON = Radon((24, 24), np.arange(0, 180, 15.0))


@pytest.fixture(scope="module")
def stack():
    clean = [RADON(phantoms.random_shapes(24, n_shapes=2, seed=seed)) for seed in range(4)]
    return np.float32(clean + np.random.default_rng(0).normal(0, 0.1, np.shape(clean)))


def one_by_one(stack, operator=RADON, gamma=0.3, **options):
    return np.stack([ipotts.reconstruct(one, operator, gamma, **options).image for one in stack])


@pytest.fixture(scope="module")
def expected(stack):
    return one_by_one(stack)


@pytest.fixture(scope="module")
def masked(stack):
    missing = np.random.default_rng(0).random(stack.shape) < 0.1
    return np.ma.MaskedArray(np.where(missing, np.float32(99), stack), missing)


@pytest.fixture(scope="module")
def expected_masked(masked):
    return one_by_one(masked)


@pytest.fixture(scope="module")
def settings_masked(masked):
    return shared_settings(masked, RADON)


@pytest.fixture(scope="module")
def settings(stack):
    return shared_settings(stack, RADON)


def test_threads_processes_and_a_cluster_equal_single_calls(stack, expected, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["stack"] = stack
    lazy = ipotts.reconstruct_stack(io.open_array(tmp_path / "a.h5"), RADON, 0.3)
    for scheduler, workers in [("threads", 2), ("processes", 1)]:
        found = lazy.compute(scheduler=scheduler, num_workers=workers)
        np.testing.assert_array_equal(found, expected, strict=True)
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as cluster, Client(cluster):
        np.testing.assert_array_equal(lazy.compute(), expected)


def test_only_the_slices_asked_for_are_read(stack):
    read = []

    class Watched:
        shape, dtype, ndim = stack.shape, stack.dtype, stack.ndim

        def __getitem__(self, key):
            read.extend(range(len(stack))[key[0]])
            return stack[key]

    lazy = ipotts.reconstruct_stack(Watched(), RADON, 0.3)
    assert read == []
    lazy[2].compute()
    assert read == [2]


def test_one_gamma_serves_all_and_empty_slices_do_not_set_it(stack):
    padded = np.concatenate([np.zeros_like(stack), stack[:1]])
    gamma = shared_settings(padded, RADON)["gamma"]
    assert gamma == pytest.approx(ipotts.reconstruct(stack[0], RADON).gamma)
    found = ipotts.reconstruct_stack(padded, RADON).compute()
    np.testing.assert_array_equal(found, one_by_one(padded, gamma=gamma))


@pytest.mark.parametrize("axis", [0, 1, 2, -1, -3])
def test_channels_go_where_reconstruct_puts_them(rng, axis):
    flat = np.eye(30)[:, :20].reshape(30, 20)
    colour = np.moveaxis(rng.random((2, 3, 6, 5)), 1, axis % 3 + 1)
    for operator, options in [(Blur.gaussian((6, 5), 0.5), {}), (flat, {"shape": 20})]:
        options |= {"channel_axis": axis, "max_iter": 2}
        lazy = ipotts.reconstruct_stack(colour, operator, 0.1, **options)
        expected = one_by_one(colour, operator, 0.1, **options)
        assert lazy.shape == expected.shape
        np.testing.assert_array_equal(lazy.compute(), expected)


def test_masks_and_weights_per_slice(masked, expected_masked):
    np.testing.assert_array_equal(ipotts.reconstruct_stack(masked, RADON, 0.3), expected_masked)
    weighted = ipotts.reconstruct_stack(masked.data, RADON, 0.3, weights=1.0 - masked.mask)
    np.testing.assert_array_equal(weighted, expected_masked)


@pytest.mark.parametrize("chunks", [(3, 12, 24), (3, 5, 7), None])
def test_every_slice_of_an_xarray_is_solved(
    stack, expected, settings, masked, expected_masked, chunks
):
    xarray = pytest.importorskip("xarray")
    values = dask.array.from_array(stack, chunks) if chunks else stack
    labelled = xarray.DataArray(values, dims=("row", "view", "bin"))
    for source in (labelled, labelled.variable):
        lazy = ipotts.reconstruct_stack(source, RADON, 0.3, weights=1 + 0 * source)
        assert lazy.chunks[0] == (1, 1, 1, 1)
        np.testing.assert_array_equal(lazy.compute(), expected)
    assert shared_settings(labelled, RADON) == settings
    gaps = ipotts.reconstruct_stack(labelled.where(~masked.mask), RADON, 0.3)
    np.testing.assert_array_equal(gaps, expected_masked)


@pytest.mark.parametrize("chunks", [(1, 12, 24), (3, 5, 7), None])
def test_masks_survive_dask_and_lists(masked, expected_masked, settings_masked, chunks):
    source = list(masked)
    if chunks:
        source = dask.array.ma.masked_equal(dask.array.from_array(masked.data, chunks), 99)
    np.testing.assert_array_equal(ipotts.reconstruct_stack(source, RADON, 0.3), expected_masked)
    assert shared_settings(source, RADON) == settings_masked


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return {p["num_threads"] for p in pools if p["user_api"] == "blas"}


@pytest.fixture
def threaded_blas():
    """Set from a thread that ends, since one that lives on would keep control of OpenBLAS."""

    def elsewhere(function, *args):
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(function, *args).result()

    limits = elsewhere(threadpoolctl.threadpool_limits, 2)
    assert max(blas_threads()) == 2
    yield
    elsewhere(limits.restore_original_limits)


def test_a_slice_runs_on_one_thread(stack, threaded_blas):
    seen = set()

    def look(_):
        seen.update([worker_count()], blas_threads())
        return True

    ipotts.reconstruct_stack(stack, RADON, 0.3, callback=look).compute(scheduler="threads")
    assert seen == {1}


def test_blas_is_handed_back_when_the_first_slice_is_not_the_last(threaded_blas):
    first, second = serial_blas(), serial_blas()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert blas_threads() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert max(blas_threads()) == 2
        with threadpoolctl.threadpool_limits(1):
            assert blas_threads() == {1}


def test_a_used_operator_pickles_small():
    radon = Radon((256, 256), np.arange(0, 180, 3.0))
    radon.adjoint(radon(np.ones((256, 256))))
    assert len(pickle.dumps(radon)) < 5000


def test_mistakes_are_refused_before_computing(stack, monkeypatch):
    with pytest.raises(ValueError, match="each slice"):
        ipotts.reconstruct_stack(stack[0], RADON, 0.3)
    with pytest.raises(ValueError, match="weights has 2 slices"):
        ipotts.reconstruct_stack(stack, RADON, 0.3, weights=stack[:2])
    with pytest.raises(TypeError, match="colour"):
        ipotts.reconstruct_stack(stack, RADON, 0.3, colour=True)
    with pytest.raises(ValueError, match="gamma"):
        ipotts.reconstruct_stack(stack, RADON, -1)
    monkeypatch.setitem(sys.modules, "dask.array", None)
    with pytest.raises(ImportError, match=r'pip install "dask\['):
        ipotts.reconstruct_stack(stack, RADON, 0.3)
