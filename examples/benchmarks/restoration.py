"""The restoration with no gamma given, on scenes drawn four times finer than the pixels."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from _cases import Case
from _measure import peak_bytes, print_table, timed
from _peers import sirt
from _restoration_peers import best_svmbir, best_tv
from skimage import color, data, measure

import ipotts
from ipotts.operators import Blur, Operator, Radon
from ipotts.phantoms import random_shapes, shepp_logan, simulate

FINE = 4
KINDS = [
    ("30 views", 0.1),
    ("30 views", 0.7),
    ("Gaussian blur 2", 0.005),
    ("Gaussian blur 2", 0.03),
]


def scan(size: int, views: int) -> Radon:
    return Radon((size, size), np.arange(views) * 180 / views)


def measured(scene: np.ndarray, operator: Operator, noise: float, seed: int = 0) -> Case:
    truth, values = simulate(scene, operator, noise=noise, seed=seed)
    return Case(truth, operator, values, noise)


def light(size: int, seed: int) -> np.ndarray:
    """A tilt, a bowl and a slow wave, which together vary by about a factor of two."""
    y, x = np.indices((size, size)) * 2 / size - 1
    a, b, c, d = np.random.default_rng(seed).uniform(-0.3, 0.3, 4)
    return np.exp(
        a * x + b * y + c * (x**2 + y**2) + 0.1 * np.sin(2.5 * x + 10 * d) * np.cos(2 * y)
    )


def shapes(size: int, seeds: range, shading: bool) -> Iterator[list[str]]:
    for kind, noise in KINDS:
        operator = scan(size, 30) if "views" in kind else Blur.gaussian((size, size), 2.0)
        scores, counts = [], []
        for seed in seeds:
            scene = random_shapes(FINE * size, seed=seed)
            case = measured(scene * light(len(scene), seed) ** shading, operator, noise, seed)
            result = ipotts.reconstruct(case.data, operator, restore=True, shading=shading)
            error = partial(lambda case, image: -case.psnr(image), case)
            images = [result.restored, best_tv(case.data, operator, error)]
            if isinstance(operator, Radon) and not shading:
                images.append(best_svmbir(case.data, operator, error))
            scores.append([case.psnr(image) for image in images])
            centres = np.unique(scene, return_inverse=True)[1][2::FINE, 2::FINE]
            counts.append(result.n_segments / measure.label(centres + 1).max())
        ours, tv, *svmbir = np.transpose(scores)
        means = [f"{np.mean(one):.1f}" if len(one) else "" for one in (ours, tv, svmbir)]
        gains = f"{np.mean(ours - tv):.1f}", f"{np.min(ours - tv):.1f}"
        yield [f"{kind}, noise {noise}", *means, *gains, f"{max(counts):.2f}"]


def holes(size: int) -> Iterator[list[str]]:
    places = (np.indices((2 * FINE * size,) * 2) + 0.5) / (2 * FINE) - 0.5
    turns = np.arange(6) * np.pi / 3 + 0.2
    centres = size / 2 + 0.28 * size * np.column_stack([np.cos(turns), np.sin(turns)])
    radii = np.linspace(6, 17, 6) * size / 192
    scene = np.hypot(*(places - size / 2)) < 0.46 * size
    for centre, radius in zip(centres, radii, strict=True):
        scene &= np.hypot(*(places - centre[:, None, None])) > radius
    case = measured(scene, scan(size, 30), 0.5)
    for options in ({}, {"n_levels": 2}):
        result = ipotts.reconstruct(case.data, case.operator, restore=True, **options)
        outlines = [result.contours()[result.segments[*np.rint(c).astype(int)]][0] for c in centres]
        misses = [
            np.hypot(*(o - c).T) - r for o, c, r in zip(outlines, centres, radii, strict=True)
        ]
        each = ", ".join(f"{np.sqrt(np.mean(one**2)):.3f}" for one in misses)
        total = np.sqrt(np.mean(np.concatenate(misses) ** 2))
        yield ["two levels" if options else "default", f"{total:.3f}", each]


def photographs(size: int) -> Iterator[list[str]]:
    for name, length, angle, noise in [
        ("camera", 15, 30, 0.01),
        ("astronaut", 21, 110, 0.003),
        ("moon", 9, 60, 0.01),
        ("immunohistochemistry", 15, 160, 0.03),
    ]:
        photo = getattr(data, name)()[: 2 * size, : 2 * size]
        scene = color.rgb2gray(photo) if photo.ndim == 3 else photo / 255
        case = measured(scene, Blur.motion((size, size), length, angle), noise)
        result = ipotts.reconstruct(case.data, case.operator, restore=True)
        tv = best_tv(case.data, case.operator, partial(lambda case, u: -case.psnr(u), case))
        scores = (f"{case.psnr(image):.2f}" for image in (result.restored, tv))
        yield [f"{name}, {length} pixels, noise {noise}", *scores, "yes" if result.notes else "no"]


def speed(size: int) -> Iterator[list[str]]:
    for name, scene in [("head", shepp_logan(FINE * size)), ("shapes", random_shapes(FINE * size))]:
        case = measured(scene, scan(size, 25), 0.7)
        peer, image = timed(partial(sirt, case.data, case.operator), 2)
        own, result = timed(partial(ipotts.reconstruct, case.data, case.operator, restore=True), 2)
        scores = f"{case.psnr(result.restored):.1f}", f"{case.psnr(image):.1f}"
        yield [name, f"{own:.1f}", f"{peer:.1f}", f"{peer / own:.2f}", *scores]


def growth(size: int) -> Iterator[list[str]]:
    """Tiles of random grey, six and a half pixels wide, with the choices fixed."""
    choices = {"detail_weight": 0.01, "flat_share": 1.0, "finer_scenes": 0}
    for side in (size // 4, size // 2, size):
        tiles = np.random.default_rng(0).random((side // 6 + 1,) * 2)
        scene = tiles[np.ix_(*[np.arange(2 * side) // 13] * 2)]
        case = measured(scene, Blur.gaussian((side, side), 1.0), 0.01)
        values = case.data.astype(np.float32)
        work = partial(ipotts.reconstruct, values, case.operator, 1e-3, restore=choices)
        peak, (seconds, result) = peak_bytes(work), timed(work, 1, warm=False)
        each = f"{1e6 * seconds / side**2:.0f}", f"{peak / side**2:.0f}"
        yield [f"{side}²", f"{result.n_segments:,}", f"{seconds:.1f}", *each]


def main(small: bool = False, parts: tuple[str, ...] = ()) -> None:
    size, large = (32, 32) if small else (192, 256)
    scores = [
        "case",
        "restored",
        "TV",
        "svmbir",
        "gain over TV",
        "least gain",
        "most segments over true regions",
    ]
    tables = {
        "shapes": (
            f"PSNR on random shapes ({size}²)",
            scores,
            shapes(size, range(40, 41 if small else 44), False),
        ),
        "shading": (
            "The same under shading",
            scores,
            shapes(size, range(50, 51 if small else 52), True),
        ),
        "holes": (
            "Outlines of round holes, in pixels from the truth",
            ["options", "all", "from the smallest"],
            holes(64 if small else size),
        ),
        "photographs": (
            f"PSNR on photographs under motion blur ({large}²)",
            ["case", "restored", "TV", "note"],
            photographs(large),
        ),
        "speed": (
            f"Time ({large}², 25 views)",
            ["scene", "ipotts (s)", "SIRT (s)", "times as fast", "PSNR", "SIRT's"],
            speed(large),
        ),
        "growth": (
            "Growth with many segments",
            ["size", "segments", "seconds", "µs per pixel", "bytes per pixel"],
            growth(4 * large),
        ),
    }
    for name in parts or tables:
        print_table(*tables[name])


if __name__ == "__main__":
    main("--small" in sys.argv, tuple(word for word in sys.argv[1:] if word != "--small"))
