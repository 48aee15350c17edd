"""Applying a function to slices, where one bad slice must not end the rest."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn, TypeAlias

from ipotts.runtime.reporter import error_text

Numbered: TypeAlias = Iterable[tuple[int, Any]]
Finished: TypeAlias = Iterator[tuple[int, Any]]
"""Each task's number with its return value or its exception, as they finish."""
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Numbered], Finished]
"""Applies a function to numbered items. An item that is an exception is its own outcome."""

TASKS_PER_WORKER = 2  # one running and one waiting: no worker idles, and memory stays bounded


def map_here(function: Callable[[Any], Any], items: Numbered) -> Finished:
    """The `Mapper` that works in this process."""
    for number, item in items:
        try:
            outcome = item if isinstance(item, Exception) else function(item)
        except Exception as error:
            outcome = error
        yield number, outcome


def raise_for_all(error: Exception) -> NoReturn:
    """Raise a slice's error as that of the stack. Where all fail, the cause lies in the options."""
    if isinstance(error, ValueError | TypeError):
        raise error
    raise ValueError(error_text(error)) from error
