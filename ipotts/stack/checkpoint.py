"""The folder in which a stack's finished slices wait until all are done."""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from ipotts import __version__, io
from ipotts.io._stored import StoredArray, Window, read_frames
from ipotts.io.formats import zarr as _zarr
from ipotts.results.result import Result, load
from ipotts.results.table import segment_table
from ipotts.runtime.atomic import atomic_path

RUN_KEY = "ipotts_run"
_MANIFEST = "run.json"
_TABLE = "table."


def describe_run(options: Mapping[str, Any]) -> dict[str, str]:
    """What a resumed run must share with the first: each option, and the state of each input."""
    described = {
        name: _file_state(value) if isinstance(value, Path) else repr(value)
        for name, value in options.items()
    }
    return described | {"version": __version__}


def digest(value: Any) -> str:
    """A short fingerprint of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


class Checkpoint:
    """`OUTPUT.partial`: the images as a Zarr array, and a record for each finished slice.

    A slice's record is written after its image, and atomically, so that a run may be killed at
    any moment. Only the command writes here; workers need no access to the file system.
    """

    def __init__(self, output: Path, numbers: Sequence[int], run: dict[str, str]) -> None:
        self.folder = output.with_name(output.name + ".partial")
        self.numbers, self.run = numbers, run
        self.settings: dict[str, Any] = {}
        self.done: set[int] = set()
        self._images: Any = None

    def open(self, resume: bool) -> None:
        """Take over the work of an earlier run, or refuse to lose it."""
        manifest = self.folder / _MANIFEST
        if not manifest.is_file():
            if self.folder.exists():
                raise ValueError(f"{self.folder} is in the way; move it or name another output")
            return
        if not any(self.folder.glob("slice-*.npz")):
            self.remove()
            return
        if not resume:
            raise ValueError(
                f"{self.folder} holds slices of an earlier run; give `resume`, or delete it"
            )
        saved = json.loads(manifest.read_text())
        changed = [name for name in self.run if saved["run"].get(name) != self.run[name]]
        if changed:
            words = {"source": "the input", "version": "the version of ipotts"}
            raise ValueError(
                f"cannot resume: {', '.join(words.get(name, f'`{name}`') for name in changed)} "
                f"changed since the first run; delete {self.folder} to start again"
            )
        self.settings = saved["settings"]
        self.done = {number for number in self.numbers if self._record(number).is_file()}

    def add(self, number: int, result: Result) -> None:
        """Store a finished slice."""
        if self._images is None:
            if not self.done:
                self._create(result.image)
            self._images = _zarr.library().open_array(self.folder / "image.zarr", mode="r+")
        self._images[self.numbers.index(number)] = result.image
        if not self.done or number == self.numbers[len(self.numbers) // 2]:
            result.save(self.folder / f"preview-{number}.npz")
        table = segment_table(result.segments, result.values)
        record: dict[str, Any] = {_TABLE + name: column for name, column in table.items()}
        record |= {"segments": result.segments.astype(np.int32), "energy": result.energy}
        with atomic_path(self._record(number)) as draft:
            np.savez_compressed(draft, **record)
        self.done.add(number)

    def images(self) -> StoredArray:
        """The stack of images, NaN where a slice failed."""
        return io.open_array(self.folder / "image.zarr")

    def segments(self) -> StoredArray:
        """The stack of segments, numbered anew in each slice; 0 where a slice failed."""
        with np.load(self._record(min(self.done))) as record:
            shape = record["segments"].shape

        def frame(position: int, window: Window) -> np.ndarray:
            if self.numbers[position] not in self.done:
                return np.zeros(shape, np.int32)[window]
            with np.load(self._record(self.numbers[position])) as record:
                return record["segments"][window]

        read = partial(read_frames, frame)
        return StoredArray(self.folder, (len(self.numbers), *shape), np.dtype(np.int32), read)

    def table(self) -> dict[str, np.ndarray]:
        """A row per segment of each slice."""
        columns: dict[str, list[np.ndarray]] = {"slice": []}
        for number, record in self._records():
            columns["slice"].append(np.full(len(record[_TABLE + "segment"]), number))
            for name in record:
                if name.startswith(_TABLE):
                    columns.setdefault(name.removeprefix(_TABLE), []).append(record[name])
        return {name: np.concatenate(parts) for name, parts in columns.items()}

    def totals(self) -> dict[str, float]:
        """The energy and the number of segments, summed over the finished slices."""
        each = [(float(r["energy"]), len(r[_TABLE + "segment"])) for _, r in self._records()]
        energies, counts = zip(*each, strict=True)
        return {"energy": sum(energies), "n_segments": sum(counts)}

    def preview(self) -> tuple[int, Result]:
        """The middle slice's number and result, or another's if that one failed."""
        saved = [int(path.stem.partition("-")[2]) for path in self.folder.glob("preview-*.npz")]
        middle = self.numbers[len(self.numbers) // 2]
        number = min(saved, key=lambda candidate: abs(candidate - middle))
        return number, load(self.folder / f"preview-{number}.npz")

    def remove(self) -> None:
        """Delete the folder. It is renamed first, so that no half of it is ever resumed."""
        shutil.rmtree(self.folder.rename(self.folder.with_name(f".ipotts-{uuid4().hex}")))

    def _create(self, image: np.ndarray) -> None:
        with atomic_path(self.folder) as draft:
            draft.mkdir()
            shape = (len(self.numbers), *image.shape)
            _zarr.create(draft / "image.zarr", shape, image.dtype, {})
            (draft / _MANIFEST).write_text(json.dumps({"run": self.run, "settings": self.settings}))

    def _record(self, number: int) -> Path:
        return self.folder / f"slice-{number}.npz"

    def _records(self) -> Iterator[tuple[int, Any]]:
        for number in self.numbers:
            if number in self.done:
                with np.load(self._record(number)) as record:
                    yield number, record


def _file_state(path: Path) -> str:
    """Names, sizes and times: reading a whole scan to hash it would take too long."""
    files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
    return digest(
        [
            (str(file.relative_to(path)), file.stat().st_size, file.stat().st_mtime_ns)
            for file in files
            if file == path or file.name != ".DS_Store"
        ]
    )
