"""The general solver."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ipotts.convex._choice import check_run_options
from ipotts.convex.envelope.driver import EnvelopeCertificate, EnvelopeIterate, solve
from ipotts.convex.envelope.problem import build_problem
from ipotts.convex.envelope.result import EnvelopeResult
from ipotts.convex.envelope.terms import Terms
from ipotts.runtime.threads import using_workers


def minimize_envelope(
    terms: Terms | Sequence[Terms],
    linear: ArrayLike | None = None,
    *,
    fixed: ArrayLike | None = None,
    tol: float = 1e-3,
    max_iter: int | None = None,
    callback: Callable[[EnvelopeIterate], Any] | None = None,
    progress: bool = False,
    workers: int | None = None,
) -> EnvelopeResult:
    """Minimize a sum of small non-convex terms through the convex envelope of each.

    The envelope of a term is the greatest convex function below its samples. The minimum of the
    sum of envelopes is a lower bound on that of the sum itself, and equals it if every term ends
    at one of its samples. Adding neighbouring terms up into one larger table can only raise it.
    The method is that of Heber, Ranftl and Pock, "Approximate envelope minimization for curvature
    regularity" (2012). Memory is linear in the number of terms, whatever the size of their tables.

    Args:
        terms: One `Terms`, or a list of them. The variables are numbered from 0, without gaps.
        linear: A cost for each variable; ⟨linear, x⟩ is added to the sum.
        fixed: A value for each variable, NaN where it is free.
        tol: Stop when the relative gap, and the result's `violation`, are at most this.
        max_iter: The most iterations, by default 20,000. The bounds hold wherever the run stops.
        callback: Called after each iteration with an object that has `iteration`, `x` and the
            latest `relaxed_energy`, `lower_bound` and `gap`. It stops the run by returning True.
        progress: Whether to show a progress bar.
        workers: The most threads; by default one for each core. The result does not depend on it.

    Examples:
        Clean a binary signal under a term of your own on each three neighbours, which charges 2
        for a lone 0 or 1 and 0.1 for a step:

        >>> import itertools
        >>> import numpy as np
        >>> from ipotts import convex
        >>> noisy = np.array([0, 0, 1, 0, 0, 1, 1, 1, 0, 1, 1])
        >>> points = list(itertools.product((0, 1), repeat=3))
        >>> values = [2.0 if a != b != c else 0.1 * (a != c) for a, b, c in points]
        >>> triples = np.arange(len(noisy) - 2)[:, None] + np.arange(3)
        >>> term = convex.Terms(triples, values, points)
        >>> result = convex.minimize_envelope(term, linear=1 - 2 * noisy, tol=1e-6)
        >>> result.x.round().astype(int)
        array([0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1])
        >>> round(result.lower_bound, 3)
        -3.8
    """
    check_run_options(tol, max_iter, callback)
    with using_workers(workers):
        problem = build_problem(terms, linear, fixed)
        return solve(problem, EnvelopeCertificate(), tol, max_iter, callback, progress)
