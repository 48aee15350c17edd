"""The files that a command writes: checked before the work, and written all or none."""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, fields
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ipotts.results.result import Result

_FIGURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".pdf", ".svg")
_FIGURE_DPI = 130


@dataclass(frozen=True)
class Outputs:
    """The paths of `-o`, `--segments`, `--table` and `--figure`; None where not asked for."""

    output: Path | None = None
    segments: Path | None = None
    table: Path | None = None
    figure: Path | None = None

    @property
    def paths(self) -> dict[str, Path]:
        """The outputs that were asked for, by the name of their option."""
        named = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: path for name, path in named.items() if path is not None}

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuse outputs that would harm an input or each other, or cannot be written."""
        from ipotts.io.tables.csv import DELIMITERS

        for source in inputs:
            for path in self.paths.values():
                if _is_within(path, source) or _is_within(source, path):
                    raise ValueError(f"{path} would change the input {source}; name another output")
        for (name, path), (other, twin) in combinations(self.paths.items(), 2):
            if _is_within(path, twin) or _is_within(twin, path):
                raise ValueError(f"`{name}` and `{other}` would both write {path}")
        self.check_shape(None, None)
        if self.segments and self.segments.suffix.lower() in (".jpg", ".jpeg"):
            raise ValueError("JPEG would blur the numbers of `segments`; use .tif, .png or .npy")
        for name, suffixes in [("table", tuple(DELIMITERS)), ("figure", _FIGURES)]:
            if name in self.paths and self.paths[name].suffix.lower() not in suffixes:
                raise ValueError(f"`{name}` must end in {', '.join(suffixes)}")
        for path in self.paths.values():
            _check_writable(path)

    def check_shape(self, shape: tuple[int, ...] | None, channel_axis: int | None) -> None:
        """Refuse formats that cannot hold an image of `shape` or its segments."""
        from ipotts.io._write import check_format

        if self.output:
            check_format(self.output, shape, channel_axis)
        if shape and channel_axis is not None:
            shape = tuple(n for axis, n in enumerate(shape) if axis != channel_axis % len(shape))
        if self.segments:
            check_format(self.segments, shape, None)

    def write(
        self,
        *,
        image: Any,
        segments: Any,
        table: Callable[[], Mapping[str, Iterable[Any]]],
        draw: Callable[["Figure"], object],
        channel_axis: int | None = None,
        like: Any = None,
        attrs: Mapping[str, Any] | None = None,
        result: "Result | None" = None,
        samples: Mapping[str, Iterable[Any]] | None = None,
    ) -> list[str]:
        """Write what was asked for, and return sentences on any values that had to change.

        Args:
            image: For `-o`, with `channel_axis`, `like` and `attrs` as in `io.write_array`.
            segments: For `--segments`.
            table: Returns the columns for `--table`.
            draw: Draws into the empty figure for `--figure`.
            result: If given, an `.npz` output holds all of it, for `ipotts.load`.
            samples: If given, a text output holds these columns.
        """
        from ipotts.io import write_array, write_table
        from ipotts.io.tables.csv import DELIMITERS
        from ipotts.runtime.atomic import atomic_path

        def write_output(draft: Path) -> Iterable[str] | None:
            if result is not None and draft.suffix.lower() == ".npz":
                result.save(draft)
            elif samples is not None and draft.suffix.lower() in DELIMITERS:
                write_table(draft, samples)
            else:
                return write_array(draft, image, channel_axis=channel_axis, like=like, attrs=attrs)
            return None

        writers: dict[str, Callable[[Path], Iterable[str] | None]] = {
            "output": write_output,
            "segments": lambda draft: write_array(draft, segments, attrs=attrs),
            "table": lambda draft: write_table(draft, table()),
            "figure": lambda draft: _write_figure(draft, draw),
        }
        notes = []
        with ExitStack() as drafts:  # no file is renamed before all are complete
            for name, path in self.paths.items():
                changes = writers[name](drafts.enter_context(atomic_path(path))) or ()
                notes += [f"{path}: {change}" for change in changes]
        return notes


def _write_figure(path: Path, draw: Callable[["Figure"], object]) -> None:
    import warnings

    from matplotlib.figure import Figure

    figure = Figure()  # not through pyplot, which would look for a display
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        draw(figure)
        figure.savefig(path, dpi=_FIGURE_DPI)


def _is_within(path: Path, other: Path) -> bool:
    """Whether `path` is `other` or lies inside it, through any links and in any letter case."""
    real = Path(os.path.realpath(path))
    if not other.exists():
        return real.is_relative_to(os.path.realpath(other))
    return any(place.exists() and place.samefile(other) for place in (real, *real.parents))


def _check_writable(path: Path) -> None:
    real = Path(os.path.realpath(path))
    if not real.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if real.exists() and not (real.is_dir() if path.suffix.lower() == ".zarr" else real.is_file()):
        raise ValueError(f"cannot write {path}: something of another kind has that name")
    if real.exists() and not os.access(real, os.W_OK):
        raise ValueError(f"cannot write {path}: it is read-only")
    try:
        tempfile.TemporaryFile(dir=real.parent).close()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {str(error.strerror).lower()}") from error
