"""Labelling problems solved through convex relaxations, with certified gaps."""

from ipotts.convex._result import Partition

__all__ = ["Partition"]
