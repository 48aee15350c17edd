"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[float, str], None] | None] = ContextVar("listener", default=None)


def share_after(rounds: int) -> float:
    """The share to show as done, when it is not known how many rounds will follow."""
    return 1 - 0.7**rounds


@contextmanager
def on_progress(report: Callable[[float, str], None]) -> Iterator[None]:
    """Call `report(share_done, status)` in place of drawing the bars of this block."""
    token = _listener.set(report)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def progress_bar(shown: bool, title: str) -> Iterator[Callable[[float, str], None]]:
    """Yield `report(share_done, status)`, which draws a bar on standard error if `shown`."""
    if not shown:
        yield lambda share, status: None
        return
    if listener := _listener.get():
        yield listener
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(total=1.0, desc=title, bar_format=layout, leave=False, miniters=0) as bar:

        def report(share: float, status: str) -> None:
            bar.set_postfix_str(status, refresh=False)
            bar.update(max(0.0, min(share, 1.0) - bar.n))

        yield report
