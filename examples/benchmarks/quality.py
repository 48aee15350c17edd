"""How low each method's energy is, and how near the automatic gamma comes to the best."""

import sys
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

from _cases import simulate
from _measure import print_table, timed

import ipotts
from ipotts.phantoms import random_shapes, shepp_logan

METHODS = "multiplier", "continuation", "penalty"
SWEEP = 1.5, 3, 6, 12, 24, 48  # in units of the noise's variance
CHOICES = [*product(["Gaussian", "motion"], [0.01, 0.1]), ("25 views", 0.2), ("25 views", 3.0)]


def energies(size: int) -> Iterator[list[str]]:
    for seed, (kind, noise) in enumerate([("Gaussian", 0.03), ("motion", 0.02), ("25 views", 0.7)]):
        case = simulate(random_shapes(4 * size, seed=10 + seed), size, kind, noise)
        solve = partial(ipotts.reconstruct, case.data, case.operator, 10 * noise**2)
        runs = [timed(partial(solve, method=method), 1, warm=False) for method in METHODS]
        least = min(result.energy for _, result in runs)
        yield [f"{kind}, noise {noise}", *(f"{r.energy / least:.4f} in {t:.1f} s" for t, r in runs)]


def choices(size: int, cases: Sequence[tuple[str, float]]) -> Iterator[list[str]]:
    for name, scene in [
        ("shapes", random_shapes(4 * size, seed=20)),
        ("head", shepp_logan(4 * size)),
    ]:
        for kind, noise in cases:
            case = simulate(scene, size, kind, noise)
            solve = partial(ipotts.reconstruct, case.data, case.operator, restore=True)
            chosen = solve()
            best, factor = max((case.psnr(solve(k * noise**2).restored), k) for k in SWEEP)
            own = f"{chosen.gamma / noise**2:.1f}", f"{case.psnr(chosen.restored):.1f}"
            yield [f"{name}, {kind}, noise {noise}", *own, f"{factor:g}", f"{best:.1f}"]


def main(small: bool = False) -> None:
    size = 24 if small else 256
    print_table(
        f"Energy over the least found ({size}² random shapes, gamma 10 times the noise variance)",
        ["case", *METHODS],
        energies(size),
    )
    print_table(
        f"The automatic gamma against a sweep ({size}², restored, gamma over the noise variance)",
        ["case", "chosen gamma", "its PSNR", "best gamma", "its PSNR"],
        choices(size, CHOICES[-1:] if small else CHOICES),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
