"""What the solver chooses from the data, and how a stack makes each choice once for all slices."""

from collections.abc import Callable, Mapping, Sequence
from statistics import median_low
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ipotts.estimate.clustering import cluster_values
from ipotts.restore.options import Choices
from ipotts.results.result import Result
from ipotts.runtime.arrays import to_host
from ipotts.runtime.wording import rows_text

Settings: TypeAlias = Mapping[str, Any]
"""Keyword arguments for the solver."""


class Choice(NamedTuple):
    """A setting that the solver chooses unless it is given.

    Attributes:
        is_open: Whether these settings leave it to the solver.
        pool: One value, from the results of a few slices that each chose their own.
        replaces: The settings that may not be given together with it.
        sentence: States the value that was chosen.
        needs_own: Whether a slice would lose something by a shared value, judged from its result.
    """

    is_open: Callable[[Settings], bool]
    pool: Callable[[Sequence[Result], Settings], Any]
    replaces: tuple[str, ...]
    sentence: Callable[[Any], str]
    needs_own: Callable[[Result], bool] = lambda result: False


def _pool_levels(results: Sequence[Result], settings: Settings) -> np.ndarray:
    """A slice need not show every material, so the values of all are clustered."""
    values = np.concatenate([to_host(result.values) for result in results])
    sizes = np.concatenate([np.bincount(to_host(r.segments).ravel())[1:] for r in results])
    rows = values.reshape(len(values), -1).astype(float)
    levels = np.unique(cluster_values(rows, sizes, settings["n_levels"]), axis=0)
    return levels.reshape(-1, *values.shape[1:])


def _pool_restoration(results: Sequence[Result], _: Settings) -> dict[str, Any] | bool:
    if "detail_weight" not in results[0].fitted:  # strokes are restored with no detail
        return True
    return {name: median_low(one.fitted[name] for one in results) for name in Choices._fields}


def _restoration_sentence(chosen: Settings | bool) -> str:
    if isinstance(chosen, bool) or "detail_weight" not in chosen:
        return "restored from the flat regions alone"
    return (
        f"restored with a detail weight of {chosen['detail_weight']:.3g}, "
        f"and {chosen['flat_share']:.0%} from the flat regions"
    )


def _gamma_sentence(gamma: float | str) -> str:
    if gamma != "auto":
        return f"chose gamma {gamma:.6g}"
    return (
        "let each image choose its own gamma, so that faint objects are kept beside textured "
        "ones; `gamma` gives one to all"
    )


def _camera_choice(name: str) -> Choice:
    return Choice(
        is_open=lambda settings: settings.get("loss") == "poisson" and settings.get(name) is None,
        pool=lambda results, _: np.median([result.fitted[name] for result in results], axis=0),
        replaces=(),
        sentence=lambda value: f"estimated the camera's {name} as {rows_text(np.ravel(value), 4)}",
    )


CHOICES = {
    "gain": _camera_choice("gain"),
    "offset": _camera_choice("offset"),
    "gamma": Choice(
        is_open=lambda settings: settings.get("gamma", "auto") == "auto",
        pool=lambda results, _: float(np.median([result.gamma for result in results])),
        replaces=("n_segments",),
        sentence=_gamma_sentence,
        # Only a gamma that the solver chose itself brings the corrections for texture.
        needs_own=lambda result: bool(result.fitted.get("textured")),
    ),
    "levels": Choice(
        is_open=lambda settings: settings.get("n_levels") is not None,
        pool=_pool_levels,
        replaces=("n_levels",),
        sentence=lambda levels: f"chose the levels {rows_text(levels, 6)}",
    ),
    "restore": Choice(
        is_open=lambda settings: np.array_equal(settings.get("restore", False), True),
        pool=_pool_restoration,
        replaces=(),
        sentence=_restoration_sentence,
    ),
}
"""By the name of the solver's argument."""


def choose_for_all(
    settings: Settings, trials: Callable[[], Sequence[Result]], *, may_stay_open: bool
) -> dict[str, Any]:
    """Gamma, a restoration's weights, and all that is left open. `trials` solves a few slices.

    With `may_stay_open`, a setting is "auto" if one of those slices needs its own.
    """
    left_open = _left_open(settings)
    results = trials() if left_open else ()
    pooled = {
        name: "auto"
        if may_stay_open and any(map(choice.needs_own, results))
        else choice.pool(results, settings)
        for name, choice in left_open.items()
    }
    chosen = {"gamma": settings.get("gamma")} | pooled
    if isinstance(weights := chosen.get("restore", settings.get("restore")), Mapping):
        # A `fitted` that was given holds more than the weights, and JSON takes only plain numbers.
        chosen["restore"] = {
            k: np.asarray(weights[k]).tolist() for k in Choices._fields if k in weights
        }
    return chosen


def with_choices(settings: Settings, chosen: Settings) -> dict[str, Any]:
    """The settings for each slice."""
    replaced = {name for choice in _left_open(settings).values() for name in choice.replaces}
    return {name: value for name, value in settings.items() if name not in replaced} | dict(chosen)


def choice_notes(settings: Settings, chosen: Settings) -> list[str]:
    """A sentence on each of the `chosen` values that `settings` left open."""
    return [choice.sentence(chosen[name]) for name, choice in _left_open(settings).items()]


def _left_open(settings: Settings) -> dict[str, Choice]:
    return {name: choice for name, choice in CHOICES.items() if choice.is_open(settings)}
