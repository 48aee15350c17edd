"""Segmentation of colour photographs against Pottslab, both with 8 neighbours."""

import sys
from collections.abc import Iterator
from functools import partial

import pottslab
from _measure import print_table, timed
from skimage import data, transform

import ipotts
from ipotts.runtime.threads import available_cores


def against_pottslab(shape: tuple[int, int]) -> Iterator[list[str]]:
    for name in ["chelsea", "coffee", "rocket", "astronaut"]:
        image = getattr(data, name)()
        image = transform.resize(image[: image.shape[1] * 2 // 3], shape)
        for gamma in [0.25, 1.0]:
            ours, result = timed(partial(ipotts.segment, image, gamma, channel_axis=-1))
            theirs, flat = timed(partial(pottslab.min_l2_potts_2d, image, gamma), 1, warm=False)
            ratio = result.energy / ipotts.energy(flat, image, gamma, channel_axis=-1)
            times = f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"
            yield [name, f"{gamma:g}", *times, f"{ratio:.3f}"]


def main(small: bool = False) -> None:
    shape = (32, 48) if small else (320, 480)
    print_table(
        f"Colour photographs ({shape[1]} × {shape[0]}, {available_cores()} threads each)",
        ["image", "gamma", "ipotts (s)", "Pottslab (s)", "times as fast", "energy over Pottslab's"],
        against_pottslab(shape),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
