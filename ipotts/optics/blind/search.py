"""Guess each kind of PSF from the spectrum, improve it, and keep the simplest that fits."""

import math
from collections.abc import Sequence

import numpy as np

from ipotts.optics.blind.candidate import Bench, Candidate
from ipotts.optics.blind.shake import trace_shake
from ipotts.optics.blind.spectrum import SpectralGuess, Spectrum
from ipotts.optics.grey import Grey
from ipotts.optics.kinds import Psf

_PLAUSIBLE = 0.07  # a guess whose spectrum misfits by this much more than the best is dropped
_MOST_SPECTRUM, _BUSY_SHARE, _LEAST_BUSY = 2**21, 0.4, 128**2  # pixels, and a share of them
# Of the cost: what a PSF with more numbers must gain, and a free one. Two drawings for the same
# PSF differ by less.
_CLEAR_GAIN, _FREE_GAIN = 0.02, 0.05
_SPECTRUM_WEIGHT = 0.5  # how much a better fit of the spectrum counts towards the cost
_RADIUS_PER_SIGMA = 1.7  # of a disc whose edges look like those under a Gaussian


def guesses(image: Grey, kinds: Sequence[str]) -> list[SpectralGuess]:
    """The plausible PSFs, the likeliest first, with their misfits less that of a Gaussian.

    The busiest part is tried too, since a sharp background hides the blur of the subject.
    """
    frame = np.array(image.values.shape)
    most = min(frame.prod(), _MOST_SPECTRUM)
    found: dict[str, SpectralGuess] = {}
    for pixels in (most, *[_BUSY_SHARE * most] * bool(_BUSY_SHARE * most > _LEAST_BUSY)):
        size = np.ceil(frame * (pixels / frame.prod()) ** (1 / len(frame))).astype(int)
        spectrum = Spectrum(image.values[image.busiest(tuple(size))])
        plain = spectrum.guess("gaussian")
        for kind in kinds:
            psf, misfit = plain if kind == "gaussian" else spectrum.guess(kind)
            if kind not in found or misfit - plain.misfit < found[kind].misfit:
                found[kind] = SpectralGuess(psf, misfit - plain.misfit)
    ranked = sorted(found.values(), key=_price)
    return [guess for guess in ranked if guess.misfit <= ranked[0].misfit + _PLAUSIBLE]


def best_of_kinds(bench: Bench, starts: Sequence[SpectralGuess], kinds: Sequence[str]) -> Candidate:
    """The best PSF that a few numbers describe."""
    tried = [(bench.improve(guess.psf), _price(guess)) for guess in starts]
    best, price = min(tried, key=lambda pair: pair[0].cost + pair[1])
    if best.psf.kind != "gaussian":
        return bench.settle(best.psf)
    if "disk" in kinds:  # whose rings the spectrum may not show
        disk = bench.improve(Psf("disk", (_RADIUS_PER_SIGMA * best.psf.numbers[0],)))
        if disk.cost + _CLEAR_GAIN < best.cost + price:
            return bench.settle(disk.psf)
    if len(best.psf.numbers) < bench.slope.ndim:
        oval = best.evidence.refitted(Psf("gaussian", best.psf.numbers * bench.slope.ndim))
        if _gain(best, oval) > _CLEAR_GAIN:
            return bench.settle(oval)
    return bench.settle(best.psf)


def freed_if_better(bench: Bench, best: Candidate) -> Candidate:
    """A PSF of any form near `best`, if the data ask for one."""
    free = best.evidence.refitted(Psf("free", values=best.psf.kernel(bench.slope.shape)))
    if _gain(best, free) < _CLEAR_GAIN + _chance(bench, free):
        return best
    return _if_clearly_better(bench, best, bench.improve(free).psf)


def shaken_if_better(bench: Bench, best: Candidate) -> Candidate:
    """The trace of camera shake, if the image shows one."""
    if not (trace := trace_shake(bench.image, best.psf)):
        return best
    return _if_clearly_better(bench, best, bench.improve(bench.improve(trace, 1).psf, 1).psf)


def _if_clearly_better(bench: Bench, best: Candidate, free: Psf) -> Candidate:
    rival = bench.improve(free)
    return rival if rival.cost < best.cost - _FREE_GAIN - _chance(bench, rival.psf) else best


def _chance(bench: Bench, free: Psf) -> float:
    """What its values could gain from the noise alone (Akaike, 1974)."""
    return 2 * np.count_nonzero(free.kernel(())) / bench.slope.size


def _price(guess: SpectralGuess) -> float:
    return _SPECTRUM_WEIGHT * guess.misfit + _CLEAR_GAIN * (guess.psf.kind != "gaussian")


def _gain(candidate: Candidate, other: Psf) -> float:
    """In the unit of the cost, while the drawing is held."""
    return math.log(candidate.evidence.misfit(candidate.psf) / candidate.evidence.misfit(other))
