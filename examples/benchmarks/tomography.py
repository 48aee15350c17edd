"""Simulated scans: the projector and whole reconstructions against ASTRA on the CPU."""

import sys
from collections.abc import Iterator
from functools import partial

import astra
import numpy as np
from _cases import Case, simulate
from _measure import print_table, timed
from _peers import astra_projector, sirt, total_variation

import ipotts
from ipotts.operators import Radon
from ipotts.phantoms import shepp_logan
from ipotts.runtime.threads import available_cores, using_workers


def projections(size: int) -> Iterator[list[str]]:
    """On a noisy image, since flat regions could be cheaper."""
    case = simulate(shepp_logan(4 * size), size, "25 views", 0.7)
    image, sinogram = case.operator.fbp(case.data).astype("f4"), case.data.astype("f4")
    with astra_projector(case.operator) as projector, using_workers(1):
        peer = astra.OpTomo(projector)
        for name, ours, theirs, given in [
            ("projection", case.operator, peer.FP, image),
            ("back-projection", case.operator.adjoint, peer.BP, sinogram),
        ]:
            own, other = (timed(partial(work, given), 30)[0] for work in (ours, theirs))
            yield [name, f"{1e3 * own:.2f}", f"{1e3 * other:.2f}", f"{other / own:.1f}"]


def reconstructions(size: int) -> Iterator[list[str]]:
    case = simulate(shepp_logan(4 * size), size, "25 views", 0.7)
    arguments = case.data, case.operator
    best = max([1, 2, 4, 8, 16], key=lambda w: case.psnr(total_variation(*arguments, w, 2000)))
    peer = timed(partial(sirt, *arguments), 2)[0]
    restore = partial(ipotts.reconstruct, *arguments, restore=True)
    for name, threads, work in [
        ("SIRT, 200 iterations", 1, partial(sirt, *arguments)),
        (
            "TV at its best weight, 2000 iterations",
            1,
            lambda: total_variation(*arguments, best, 2000),
        ),
        ("ipotts", available_cores(), lambda: restore().restored),
        ("ipotts", 1, lambda: restore().restored),
        ("ipotts, not restored", available_cores(), lambda: ipotts.reconstruct(*arguments).image),
    ]:
        with using_workers(threads):
            seconds, image = timed(work, 2, warm=name == "ipotts")
        scores = f"{case.psnr(image):.1f}", f"{case.ssim(image):.3f}"
        yield [name, str(threads), f"{seconds:.2f}", f"{peer / seconds:.1f}", *scores]


def seven_views(size: int) -> Iterator[list[str]]:
    """The papers' experiment on exact recovery, whose phantom is drawn on the pixel grid."""
    truth, radon = shepp_logan(size), Radon((size, size), np.arange(7) * 180 / 7)
    case = Case(truth, radon, radon(truth), 0)
    peer, image = timed(partial(sirt, case.data, case.operator), 2)
    yield ["SIRT, 200 iterations", "1", f"{peer:.2f}", "1.0", f"{case.psnr(image):.1f}"]
    work = partial(ipotts.reconstruct, case.data, case.operator, 0.04, effort="high")
    own, result = timed(work, 1, warm=False)
    figures = f"{own:.2f}", f"{own / peer:.1f}", f"{case.psnr(result.image):.1f}"
    yield ["ipotts, gamma 0.04, high effort", str(available_cores()), *figures]


def main(small: bool = False) -> None:
    size = 32 if small else 256
    print_table(
        f"Projectors ({size}², 25 views, 1 thread each)",
        ["work", "ipotts (ms)", "ASTRA linear (ms)", "times as fast"],
        projections(size),
    )
    print_table(
        f"Shepp-Logan ({size}², 25 views, noise 0.7)",
        ["method", "threads", "seconds", "times as fast as SIRT", "PSNR", "SSIM"],
        reconstructions(size),
    )
    print_table(
        f"Exact recovery of a phantom drawn on the pixel grid ({size}², 7 views, no noise)",
        ["method", "threads", "seconds", "times SIRT's time", "PSNR"],
        seven_views(size),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
