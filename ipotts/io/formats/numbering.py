"""The order of the files in a folder, from the numbers in their names."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

_DIGITS = re.compile(r"(\d+)")
# A hyphen is a sign only where it does not join a number to a word or to another number.
_DECIMAL = re.compile(r"(?:(?<![^\W_])-)?\d+(?:[.,p]\d+)?")


class Numbering(NamedTuple):
    """Files in order.

    Attributes:
        counters: Each file's place in the count, if the names hold one.
        rivals: Other numbers in the names that would give another order, such as angles.
    """

    files: list[Path]
    counters: list[int]
    rivals: list[np.ndarray]


def natural_order(file: Path) -> list[str | int]:
    """A key that puts `2` before `10`."""
    parts = _DIGITS.split(file.stem.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def numbers_in(file: Path) -> list[int]:
    """Each run of digits in the name."""
    return [int(digits) for digits in _DIGITS.findall(file.stem)]


def in_counted_order(files: list[Path]) -> Numbering:
    """Sort by the number that counts the files, wherever it stands, or else leave them."""
    found = [_DECIMAL.findall(file.stem) for file in files]
    last = [numbers[-1] for numbers in map(numbers_in, files) if numbers]
    if len(files) < 3 or len(set(map(len, found))) > 1:
        return Numbering(files, last, [])
    table = np.array([[float(re.sub("[,p]", ".", text)) for text in row] for row in found])
    columns = [column for column in table.T if np.ptp(column)]
    # A decimal point marks an angle, even where the steps are whole.
    whole = [
        all(text.lstrip("-").isdigit() for text in texts) for texts in zip(*found, strict=True)
    ]
    counter = next((c for c, ok in zip(table.T, whole, strict=True) if ok and _counts(c)), None)
    order = np.arange(len(files)) if counter is None else np.argsort(counter)
    rivals = [column[order] for column in columns if _disagrees(column[order])]
    counters = last if counter is None else [int(number) for number in counter[order]]
    return Numbering([files[place] for place in order], counters, rivals)


def _counts(numbers: np.ndarray) -> bool:
    steps = np.diff(np.sort(numbers))
    return bool(steps.min() > 0 and np.median(steps) == 1)


def _disagrees(numbers: np.ndarray) -> bool:
    """Whether most files have a number of their own here, and these neither rise nor fall."""
    steps = np.diff(numbers)
    return bool(2 * len(np.unique(numbers)) > len(numbers) + 1 and steps.min() < 0 < steps.max())
