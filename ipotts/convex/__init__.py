"""Labelling problems solved through convex relaxations, with certified gaps."""

from ipotts.convex._envelope.elastica import elastica
from ipotts.convex._envelope.minimize import minimize_envelope
from ipotts.convex._envelope.result import EnvelopeResult
from ipotts.convex._envelope.terms import Terms
from ipotts.convex._partition import partition
from ipotts.convex._result import Partition
from ipotts.convex._segment import segment

__all__ = [
    "EnvelopeResult",
    "Partition",
    "Terms",
    "elastica",
    "minimize_envelope",
    "partition",
    "segment",
]
