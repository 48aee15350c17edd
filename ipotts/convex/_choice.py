"""Which solver runs, and whether it can."""

from math import prod
from numbers import Integral, Real
from typing import Any, Literal

from ipotts.convex._problem import Model
from ipotts.convex._solver import RelaxationSolver
from ipotts.convex.continuous.dykstra import Dykstra
from ipotts.convex.continuous.max_flow import MaxFlow
from ipotts.convex.continuous.primal_dual import PrimalDual
from ipotts.convex.continuous.smooth_dual import SmoothDual
from ipotts.convex.discrete.message_passing import MessagePassing
from ipotts.runtime.memory import require_memory

SolverName = Literal["auto", "primal-dual", "dykstra", "max-flow", "smooth-dual", "message-passing"]
_SOLVERS: dict[str, tuple[type[RelaxationSolver], ...]] = {
    "tight": (PrimalDual, Dykstra),
    "simple": (PrimalDual, MaxFlow, SmoothDual),
    "frobenius": (PrimalDual,),
    "grid": (MessagePassing,),
}
# Up to this many pairs for each label, vectorized steps on all pairs beat Dykstra's projection at
# the interfaces alone, as measured by examples/benchmarks/partition.py.
_MOST_PAIRS_PER_LABEL = 7


def choose_solver(
    model: Model, name: str, tol: float, on_device: bool = False
) -> type[RelaxationSolver]:
    """The solver called `name`, after checking that it fits the relaxation and the memory."""
    fitting = {solver.name: solver for solver in _SOLVERS[model.relaxation]}
    if name not in ("auto", *fitting):
        names = ", ".join(f'"{other}"' for other in ("auto", *fitting))
        raise ValueError(
            f'solver {name!r} does not fit relaxation "{model.relaxation}", which takes {names}'
        )
    solver = fitting.get(name, _SOLVERS[model.relaxation][0])
    what = f'relaxation "{model.relaxation}" with {model.n_labels} labels on {model.shape} pixels'
    advice = "use fewer labels or pixels"
    if solver is PrimalDual and model.relaxation == "tight" and not model.metric.is_linear:
        linear = '"simple" or "grid"' if model.metric.is_potts else '"grid"'
        advice = (
            f"it has variables for {model.metric.n_pairs:,} pairs of labels, while relaxation "
            f'{linear} is linear in the labels (solver "dykstra" stores no pairs, but visits them)'
        )
    # "auto" is held to the pairs' memory too: where they do not fit, visiting them takes too long.
    require_memory(prod(model.shape) * solver.bytes_per_pixel(model, tol), what, advice)
    if name == "auto" and model.relaxation == "tight" and not on_device:
        many = model.metric.n_pairs > _MOST_PAIRS_PER_LABEL * model.n_labels
        return Dykstra if many else PrimalDual
    return solver


def check_run_options(tol: Any, max_iter: Any, callback: Any) -> None:
    """Raise if an option that steers the run is invalid."""
    if not isinstance(tol, Real) or not float(tol) >= 0:
        raise ValueError(f"tol must be a number, 0 or more, got {tol!r}")
    if max_iter is not None and (not isinstance(max_iter, Integral) or max_iter < 1):
        raise ValueError(f"max_iter must be a positive whole number or None, got {max_iter!r}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function or None, got {callback!r}")
