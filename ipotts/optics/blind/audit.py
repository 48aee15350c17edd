"""Whether a PSF that was given fits clearly worse than one like it."""

from dataclasses import replace

import numpy as np

from ipotts.optics.blind.candidate import Bench
from ipotts.optics.framing import centred, difference
from ipotts.optics.kinds import Psf, deviations

# Of the cost, and of the width. Less does little harm, and the soft edges of a natural scene can
# suggest as much.
_CLEAR_GAIN, _CLEAR_CHANGE = 0.04, 0.1
_GRAIN = 0.5  # a softness that hides how a disc or a streak is drawn on the pixels
_OTHER_SIZES = 0.8, 1.25
_LOPSIDED = 0.2  # of the PSF's norm: the least difference from a mirror image that is tried


def audit_psf(bench: Bench, given: Psf, factor: int, cost: float | None) -> str | None:
    """A warning, or None. `cost` is that of `given` on `bench`, if it is known.

    The pixels of `bench` are `factor` times as wide as those of `given`.
    """
    psf = given.scaled(1 / factor)
    rivals = _variants(psf.values) if psf.values is not None else _refitted(bench, psf, factor)
    costs = {words: bench.cost_of(rival) for words, rival in rivals.items()}
    if not costs:
        return None
    if min(costs.values()) > (bench.cost_of(psf) if cost is None else cost) - _CLEAR_GAIN:
        return None
    return (
        f"the PSF fits the image clearly worse than {min(costs, key=costs.__getitem__)}, so edges "
        "may ring or stay soft; check it, or leave `psf` out to have one fitted"
    )


def _refitted(bench: Bench, psf: Psf, factor: int) -> dict[str, Psf]:
    """The best of the same kind, and for a streak also from its mirror image."""
    starts = [psf]
    if psf.kind == "motion":
        starts.append(Psf("motion", (psf.numbers[0], 180 - psf.numbers[1]), psf.softness))
    best = min(map(bench.settle, starts), key=lambda one: one.cost).psf
    softer = (replace(one, softness=max(one.softness, 0) + _GRAIN) for one in (psf, best))
    if difference(*(one.kernel(bench.slope.shape) for one in softer)) < _CLEAR_CHANGE:
        return {}
    return {best.scaled(factor).tidied().text: best}


def _variants(kernel: np.ndarray) -> dict[str, Psf]:
    """Other sizes are not tried for a volume, where they would take as long as the solution."""
    kernel = centred(kernel)
    mirrors = {"its mirror image, turned by half a turn": np.flip(kernel)}
    for axis, words in zip(
        (-1, -2, -3)[: kernel.ndim], ("left to right", "upside down", "in depth"), strict=False
    ):
        mirrors[f"its mirror image, flipped {words}"] = np.flip(kernel, axis)
    variants: dict[str, Psf] = {}
    for words, mirror in mirrors.items():
        seen = [kernel, *(one.kernel(()) for one in variants.values())]
        if min(difference(mirror, other) for other in seen) > _LOPSIDED:
            variants[words] = Psf("free", values=mirror)
    if kernel.ndim < 3 and deviations(kernel)[-1] > 1:
        own = Psf("free", values=kernel)
        variants |= {f"one {size:g} times its size": own.scaled(size) for size in _OTHER_SIZES}
    return variants
