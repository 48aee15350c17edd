import numpy as np
import pytest
from skimage.transform import radon

from ipotts.operators import Astra, FanBeam, Radon, dot_test
from ipotts.runtime.threads import using_workers
from tests.operators.catalogue import ANGLES, distance, fan

SHAPES = [(64, 64), (65, 65), (48, 71), (71, 48)]
# Top, bottom, left and right as shares of the image, and the value: no symmetry maps them together.
BOXES = [(0.2, 0.7, 0.25, 0.6, 1.0), (0.3, 0.4, 0.5, 0.8, 2.0), (0.6, 0.8, 0.3, 0.4, -0.5)]
RAYS_PER_BIN = 64


def boxes(shape):
    for *sides, value in BOXES:
        yield *(round(side * n) for side, n in zip(sides, np.repeat(shape, 2), strict=True)), value


def phantom(shape):
    image = np.zeros(shape)
    for top, bottom, left, right, value in boxes(shape):
        image[top:bottom, left:right] += value
    return image


def line_integrals(op):
    """The phantom's exact chords, averaged over each bin. Points are x + iy."""
    offsets = (np.arange(RAYS_PER_BIN) + 0.5) / RAYS_PER_BIN - 0.5
    s = (np.arange(op.n_detectors)[:, None] + offsets - op.center) * op.detector_spacing
    turn = np.exp(1j * np.deg2rad(op.angles + 1e-9))[:, None, None]
    start, heading = s * turn, 1j * turn
    if isinstance(op, FanBeam):
        start = -1j * op.source_distance * turn
        heading = (s + 1j * op.detector_distance) * turn - start
    heading, total = heading / abs(heading), 0
    rows, columns = op.domain_shape
    for top, bottom, left, right, value in boxes(op.domain_shape):
        x = [((j - columns / 2) * op.pixel_size - start.real) / heading.real for j in (left, right)]
        y = [((rows / 2 - i) * op.pixel_size - start.imag) / heading.imag for i in (top, bottom)]
        entry = np.maximum(np.minimum(*x), np.minimum(*y))
        total += value * np.maximum(np.minimum(np.maximum(*x), np.maximum(*y)) - entry, 0)
    return total.mean(axis=2)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_detectors": 91},
        {"n_detectors": 80, "center": 33.3},
        {"n_detectors": 30, "center": -2.6},
        {"n_detectors": 150, "detector_spacing": 0.6, "pixel_size": 0.8},
        {"n_detectors": 41, "detector_spacing": 2.5},
    ],
)
@pytest.mark.parametrize("make", [Radon, fan])
def test_analytic_line_integrals(make, shape, options):
    op = make(shape, ANGLES, **options)
    assert distance(op(phantom(shape)), line_integrals(op)) < 0.005
    assert dot_test(op) < 1e-12


@pytest.mark.parametrize("shape", [(64, 64), (48, 71), (170, 165)])
@pytest.mark.parametrize("source", [1.02, 1.5])
def test_very_wide_fans(shape, source):
    op = fan(shape, source=source, n_detectors=3 * max(shape))
    assert distance(op(phantom(shape)), line_integrals(op)) < 0.005


@pytest.mark.parametrize("source", [1.02, 3, 1e4])
@pytest.mark.parametrize("shape", [(41, 41), (48, 71), (170, 165)])
def test_a_fan_treats_flat_and_rough_images_alike(rng, shape, source):
    """They take different kernels. On the axes, an odd image has a row in line with the source."""
    op = fan(shape, np.r_[ANGLES, 0, 90, 180, 270], source=source, n_detectors=3 * max(shape))
    flat, rough = phantom(shape), rng.random(shape)
    expected = op(flat + rough) - op(rough)
    assert distance(op(flat), expected) < 1e-10
    assert distance(op((flat + rough).astype(np.float32)), expected + op(rough)) < 2e-5
    data = rng.random(op.range_shape)
    assert distance(op.adjoint(data.astype(np.float32)), op.adjoint(data)) < 2e-5
    assert dot_test(op) < 1e-12


def test_a_fan_does_not_depend_on_the_threads(rng):
    op, results = fan((200, 190), np.arange(0, 360, 7)), []
    images = rng.random(op.domain_shape, np.float32), phantom(op.domain_shape).astype(np.float32)
    for workers in (1, 5):
        with using_workers(workers):
            results.append([op.adjoint(op(image)) for image in images])
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("make", [Radon, fan])
@pytest.mark.parametrize("size", [20, 21])
@pytest.mark.parametrize("center", [None, 12, 14.25, 16.9])
def test_the_axis_projects_onto_the_centre(make, size, center):
    image = np.pad(np.ones((size - 14, size - 14)), 7)
    views = make((size, size), [0, 45, 90, 180], n_detectors=size + 9, center=center)(image)
    centroids = views @ np.arange(size + 9) / views.sum(axis=1)
    np.testing.assert_allclose(centroids, center or (size + 8) / 2, atol=0.03)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["parallel", "fanflat"])
def test_astras_strip_projectors(shape, kind):
    astra = pytest.importorskip("astra")
    op, geometry, projector = Radon(shape, ANGLES, n_detectors=90), [], "strip"
    if kind == "fanflat":  # a narrow one, since at wide fans ASTRA's own error exceeds the limit
        op, projector = fan(shape, source=10), "strip_fanflat"
        geometry = op.source_distance, op.detector_distance
    bins = op.detector_spacing, op.n_detectors
    theirs = astra.create_proj_geom(kind, *bins, np.deg2rad(ANGLES), *geometry)
    expected = Astra(theirs, astra.create_vol_geom(*shape), projector)(phantom(shape))
    assert distance(op(phantom(shape)), expected) < 0.005


@pytest.mark.parametrize("shape", [(128, 128), (129, 129), (120, 141), (141, 120), (121, 140)])
@pytest.mark.parametrize("circle", [True, False])
def test_like_skimage(shape, circle):
    image, theta = phantom(shape), np.linspace(0, 180, 25, endpoint=False)
    op = Radon.like_skimage(shape, theta, circle=circle)
    assert distance(op(image), radon(image, theta, circle=circle)) < 0.005


@pytest.mark.parametrize("shape", [(48, 48), (41, 52)])
@pytest.mark.parametrize(
    "make",
    [
        lambda shape: Radon(shape, np.arange(0, 180, 2)),
        lambda shape: Radon(shape, np.arange(0, 360, 3), n_detectors=90, center=40.4),
        lambda shape: Radon(shape, np.r_[0:90, 90:180:3], detector_spacing=0.4, pixel_size=0.3),
        lambda shape: Radon.like_skimage(shape, np.arange(0, 180, 2), circle=False),
        lambda shape: fan(shape, np.arange(0, 360, 2)),
        lambda shape: fan(shape, np.arange(100, 340, 2), center=30.2),
        lambda shape: fan(shape, np.arange(0, 360, 2), detector_spacing=0.8, pixel_size=0.5),
    ],
)
def test_fbp_inverts_the_projection(make, shape):
    y, x = np.indices(shape)
    image = np.exp(-((y - 18) ** 2 / 50 + (x - 29) ** 2 / 30)).astype(np.float32)
    op = make(shape)
    recovered = op.fbp(op(image))
    assert recovered.dtype == np.float32 and distance(recovered, image) < 0.04


@pytest.mark.parametrize("make", [Radon, fan, Radon.like_skimage])
def test_radians_get_a_warning(make):
    with pytest.warns(UserWarning, match="look like radians"):
        make((8, 8), np.linspace(0, np.pi, 20))


@pytest.mark.parametrize("make", [Radon, Radon.like_skimage])
def test_the_warning_points_at_the_caller(make):
    with pytest.warns(UserWarning) as caught:
        make((8, 8), np.linspace(0, np.pi, 20))
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("angles", [[0], [0, 1, 2, 3], np.arange(0, 5, 0.5), np.linspace(0, 30, 8)])
def test_degrees_get_none(angles):
    Radon((8, 8), angles)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Radon((2, 8, 8, 8), [0]), "2 or 3 sizes"),
        (lambda: Radon((8, 8), []), "angles"),
        (lambda: Radon((8, 8), [np.nan]), "angles"),
        (lambda: Radon((8, 8), [0], n_detectors=0), "n_detectors"),
        (lambda: Radon((8, 8), [0], detector_spacing=0), "detector_spacing"),
        (lambda: Radon((8, 8), [0], pixel_size=-1), "pixel_size"),
        (lambda: Radon((8, 8), [0], center=np.inf), "center"),
        (lambda: Radon((8, 8), [0], pixel_size=1e-9), "same unit"),
        (lambda: Radon((8, 8), [0], detector_spacing=1e-9), "same unit"),
        (lambda: Radon((10**7, 10**7), [0]), "memory"),
        (lambda: Radon((8, 8), [0]).fbp(np.ones((8, 1))), "must have shape"),
        (lambda: Radon((8, 8), [0]).fbp(np.full((1, 8), np.nan)), "NaN"),
        (lambda: Radon.like_skimage((8, 8), [0]).fbp(np.ones((1, 8))), r"shape \(8, 1\)"),
        (lambda: fan((8, 8), source=0.9), "source lies inside"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("make", [Radon, fan])
@pytest.mark.parametrize("center", [-1e30, 1e6])
def test_a_detector_beside_the_image_sees_nothing(make, center):
    op = make((8, 8), ANGLES, center=center)
    assert abs(op(np.ones((8, 8)))).max() < 1e-6
    assert abs(op.adjoint(np.ones(op.range_shape))).max() < 1e-6
