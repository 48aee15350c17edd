import gc
import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ipotts.operators import Astra, as_operator, dot_test

astra = pytest.importorskip("astra")

ANGLES = np.linspace(0, np.pi, 9, endpoint=False)
PARALLEL = astra.create_proj_geom("parallel", 1.0, 20, ANGLES)
FAN = astra.create_proj_geom("fanflat", 1.5, 20, ANGLES, 60, 30)
VOLUME = astra.create_vol_geom(12, 15)


def is_alive(projector):
    try:
        astra.projector.volume_geometry(projector)
    except Exception:
        return False
    return True


@pytest.mark.parametrize(
    ("geometry", "given", "used"),
    [
        (PARALLEL, None, "linear"),
        (PARALLEL, "strip", "strip"),
        (FAN, None, "line_fanflat"),
        (astra.geom_2vec(FAN), None, "line_fanflat"),
    ],
)
def test_equals_astras_matrix(rng, geometry, given, used):
    projector = astra.create_projector(used, geometry, VOLUME)
    stored = astra.projector.matrix(projector)
    matrix = astra.matrix.get(stored)
    astra.matrix.delete(stored)
    astra.projector.delete(projector)
    op, image = Astra(geometry, VOLUME, given), rng.random((12, 15))
    np.testing.assert_allclose(op(image), (matrix @ image.ravel()).reshape(9, 20), atol=1e-4)
    assert dot_test(op) < 1e-6


def test_frees_what_it_made():
    op = Astra(PARALLEL, VOLUME)
    made, copy = op._projector_id, pickle.loads(pickle.dumps(op))
    expected = op(np.ones((12, 15)))
    assert is_alive(made)
    del op
    gc.collect()
    assert not is_alive(made)
    np.testing.assert_array_equal(copy(np.ones((12, 15))), expected)


def test_calls_leave_no_data_behind():
    op = Astra(PARALLEL, VOLUME)
    first = astra.data2d.create("-vol", VOLUME)
    op.adjoint(op(np.ones((12, 15))))
    last = astra.data2d.create("-vol", VOLUME)
    astra.data2d.delete([first, last])
    for between in range(first + 1, last):
        with pytest.raises(Exception, match=r"(?i)not found|invalid|unknown"):
            astra.data2d.get(between)


def test_never_frees_the_callers_projector():
    own = astra.create_projector("strip", PARALLEL, VOLUME)
    op = Astra(PARALLEL, VOLUME, own)
    op(np.ones((12, 15)))
    with pytest.raises(TypeError, match="projector type"):  # an id means nothing in another process
        pickle.dumps(op)
    del op
    gc.collect()
    assert is_alive(own)
    with pytest.raises(ValueError, match="other geometries"):
        Astra(PARALLEL, astra.create_vol_geom(5, 5), own)
    astra.projector.delete(own)


def test_threads_take_turns(rng, monkeypatch):
    images, inside, forward = rng.random((16, 12, 15)), threading.Lock(), astra.OpTomo.FP

    def alone(*args):
        assert inside.acquire(blocking=False), "two threads are inside ASTRA"
        try:
            time.sleep(0.002)  # lets the others run
            return forward(*args)
        finally:
            inside.release()

    expected = [Astra(PARALLEL, VOLUME)(image) for image in images]
    monkeypatch.setattr(astra.OpTomo, "FP", alone)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda image: Astra(PARALLEL, VOLUME)(image), images))
    np.testing.assert_array_equal(results, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((VOLUME, PARALLEL), "create_proj_geom"),
        ((PARALLEL, (12, 15)), "create_vol_geom"),
        ((PARALLEL, astra.create_vol_geom(4, 4, 4)), "both be 2D"),
        ((PARALLEL, VOLUME, "cubic"), "cannot use projector 'cubic'"),
        ((PARALLEL, VOLUME, 10**6), "cannot use projector"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        Astra(*arguments)


def test_cone_beam_without_a_gpu(monkeypatch):
    monkeypatch.setattr(astra, "use_cuda", lambda: False)
    cone = astra.create_proj_geom("cone", 1, 1, 8, 8, ANGLES, 60, 30)
    with pytest.raises(ValueError, match="needs a GPU"):
        Astra(cone, astra.create_vol_geom(4, 4, 4))


def test_missing_toolbox(monkeypatch):
    monkeypatch.setitem(sys.modules, "astra", None)
    with pytest.raises(ImportError, match="pip install"):
        Astra(PARALLEL, VOLUME)


def test_a_sparse_matrix_geometry_is_pointed_to_as_operator():
    projector = astra.create_projector("linear", PARALLEL, VOLUME)
    matrix = astra.projector.matrix(projector)
    geometry = astra.create_proj_geom("sparse_matrix", 1.0, 20, ANGLES, matrix)
    with pytest.raises(ValueError, match="as_operator"):
        Astra(geometry, VOLUME)
    image, advised = np.eye(12, 15), as_operator(astra.matrix.get(geometry["MatrixID"]), (12, 15))
    np.testing.assert_allclose(advised(image), Astra(PARALLEL, VOLUME)(image).ravel(), atol=1e-4)
    astra.matrix.delete(matrix)
    astra.projector.delete(projector)
