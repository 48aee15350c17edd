"""Terms of all forms packed into flat arrays, so that one kernel serves them.

A *slot* is one variable of one term. Sample points are kept in *unit coordinates*, in which each
table spans [0, 1] along each axis; that makes the iteration independent of the variables' units.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipotts.convex.envelope.terms import Terms, checked_terms
from ipotts.runtime.lanes import WIDTH
from ipotts.runtime.memory import require_memory

BINARY = -1
"""In place of the position of a table's points: bit j of a sample's index is its coordinate j."""

# The layout, the iteration's state and the temporaries of a bound, rounded up.
_BYTES_PER_SLOT = 160


class Tables(NamedTuple):
    """One entry for each `Terms`."""

    arity: np.ndarray  # the number d of variables of a term
    n_samples: np.ndarray  # padded to whole lanes with infinite values
    first_point: np.ndarray  # position in `points` of its (d, n_samples) coordinates, or BINARY
    first_axis: np.ndarray  # position in `origin` and `extent` of its d axes
    points: np.ndarray
    values: np.ndarray
    origin: np.ndarray  # a variable is origin + extent · unit coordinate
    extent: np.ndarray


class TermIndex(NamedTuple):
    """Which table and which variables each term has."""

    table: np.ndarray
    first_value: np.ndarray  # position of the term's values in `Tables.values`
    first_slot: np.ndarray  # its slots are first_slot[term] : first_slot[term + 1]
    variable: np.ndarray  # of each slot


class Packed(NamedTuple):
    """A whole sum of terms."""

    tables: Tables
    layout: TermIndex
    low: np.ndarray  # of each slot: its least and greatest sample
    high: np.ndarray
    spread: np.ndarray  # of each term: its greatest value less its least
    ceiling: float  # the sum of the terms' greatest values


def pack(terms: Terms | Sequence[Terms]) -> Packed:
    """Check `terms` and pack them."""
    if isinstance(terms, Terms):
        terms = [terms]
    if not isinstance(terms, Sequence):
        raise TypeError(
            f"terms must be a convex.Terms or a list of them, got {type(terms).__name__}"
        )
    forms = [checked_terms(form, f"terms[{i}]") for i, form in enumerate(terms)]
    forms = [form for form in forms if len(form[0])]
    if not forms:
        raise ValueError("terms is empty: there is nothing to minimize")
    require_memory(
        sum(_BYTES_PER_SLOT * variables.size + 16 * values.size for variables, values, _ in forms),
        "this sum of terms",
    )
    return _join([_pack_one(*form) for form in forms])


def _pack_one(variables: np.ndarray, values: np.ndarray, points: np.ndarray | None) -> Packed:
    n_terms, arity = variables.shape
    if points is None:
        variables = variables[:, ::-1]  # the last variable changes fastest, so it is bit 0
        if 2**arity < WIDTH:
            points = (np.arange(2**arity)[:, None] >> np.arange(arity) & 1).astype(np.float64)
    padding = ((0, 0), (0, -values.shape[1] % WIDTH))
    if points is None:
        low, high, extent, unit = np.zeros(arity), np.ones(arity), np.ones(arity), np.empty(0)
    else:
        low, high = points.min(axis=0), points.max(axis=0)
        extent = np.where(high > low, high - low, 1.0)
        unit = np.pad(((points - low) / extent).T, padding).ravel()
    padded = np.pad(values, padding, constant_values=np.inf)
    count = padded.shape[1]

    header = np.array([[arity], [count], [BINARY if points is None else 0], [0]])
    tables = Tables._make([*header, unit, padded.ravel(), low, extent])
    index = np.arange(n_terms)
    first_value = index * (count if len(values) > 1 else 0)
    layout = TermIndex(0 * index, first_value, np.arange(n_terms + 1) * arity, variables.ravel())
    spread = np.broadcast_to(np.ptp(values, axis=1), n_terms)
    ceiling = np.broadcast_to(values.max(axis=1), n_terms).sum()
    return Packed(tables, layout, np.tile(low, n_terms), np.tile(high, n_terms), spread, ceiling)


def _join(parts: list[Packed]) -> Packed:
    def starts(arrays: list[np.ndarray]) -> np.ndarray:
        return np.cumsum([0] + [len(array) for array in arrays])[:-1]

    tables = Tables(*map(np.concatenate, zip(*(part.tables for part in parts), strict=True)))
    first_point = starts([part.tables.points for part in parts])
    tables = tables._replace(
        first_point=np.where(tables.first_point == BINARY, BINARY, first_point),
        first_axis=starts([part.tables.origin for part in parts]),
    )
    layouts = [part.layout for part in parts]
    table = np.repeat(np.arange(len(parts)), [len(layout.table) for layout in layouts])
    first_value = np.concatenate([layout.first_value for layout in layouts])
    first_value += starts([part.tables.values for part in parts])[table]
    variable = np.concatenate([layout.variable for layout in layouts])
    return Packed(
        tables,
        TermIndex(table, first_value, np.r_[0, np.cumsum(tables.arity[table])], variable),
        np.concatenate([part.low for part in parts]),
        np.concatenate([part.high for part in parts]),
        np.concatenate([part.spread for part in parts]),
        float(sum(part.ceiling for part in parts)),
    )
