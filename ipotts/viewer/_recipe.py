"""A run of a command, as a line for a shell and as Python code."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.runtime.atomic import atomic_path
from ipotts.viewer._fields import parsed

_LINE = 64  # characters of Python, beyond which a call gets a line for each argument


@dataclass(frozen=True)
class Recipe:
    """Attributes:
    words: The options by their Python names: text as it was typed, numbers, flags and paths.
    copies: The names of those that are temporary copies of layers.
    is_stack: Whether the result is that of separate slices.
    is_plain: Whether the solver got the file's values as they are.
    dtype: The type of an image's values in its file.
    """

    command: str
    words: Mapping[str, Any]
    copies: tuple[str, ...] = ()
    is_stack: bool = False
    is_plain: bool = True
    dtype: np.dtype | None = None

    def shell(self) -> str:
        """The command, quoted for this system's usual shell."""
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        return join(["ipotts", *self._arguments()])

    def python(self) -> str:
        """Code that leaves the result in `result`, or a stack's image in `image`."""
        if self.command in ("tomo", "deblur"):
            values, others = parsed(self.words), dict(self.words)
            source = str(others.pop("source"))
            keywords = (f"{name}={_literal(one, values[name])}" for name, one in others.items())
            return "import ipotts\n\n" + _call(
                f"result = ipotts.{self.command}", repr(source), *keywords
            )
        if self.is_plain and not self.is_stack:
            return "import ipotts\n\n" + "\n".join(self._library_calls())
        # No function mends faulty pixels or walks through a stack as `ipotts segment` does.
        output = repr(self._outputs()["output"])
        line = f"[sys.executable, '-m', 'ipotts', *{self._arguments()}]"
        load = (
            f"image = ipotts.io.read_image({output}).values"
            if self.is_stack
            else f"result = ipotts.load({output})"
        )
        return (
            f"import subprocess, sys\nimport ipotts\n\nsubprocess.run({line}, check=True)\n{load}"
        )

    def with_copies_in(self, folder: Path) -> "Recipe":
        """Keep the temporary copies in `folder`. No file is replaced."""
        kept = {name: folder / self.words[name].name for name in self.copies}
        for path in kept.values():
            if path.exists() or list(kept.values()).count(path) > 1:
                raise ValueError(f"{path} exists already; choose another folder")
        for name, path in kept.items():
            with atomic_path(path) as draft:
                shutil.copyfile(self.words[name], draft)
        return replace(self, words={**self.words, **kept}, copies=())

    def _outputs(self) -> dict[str, Any]:
        stem = self.words["source"].name.partition(".")[0].lstrip("-") + "-potts"
        if self.command == "partition":
            return {"as_labels": True, "output": f"{stem}.tif"}
        outputs = {"output": f"{stem}.npz"}
        if self.is_stack:
            outputs = {"output": f"{stem}.tif", "segments": f"{stem}-segments.tif"}
        return outputs | ({"doubt": f"{stem}-doubt.tif"} if self.words.get("doubt") else {})

    def _arguments(self) -> list[str]:
        options = {**self.words, **self._outputs()}
        arguments = [self.command, str(options.pop("source"))]
        for name, value in options.items():
            flag = name.replace("_", "-")
            if isinstance(value, bool):
                arguments.append(f"--{flag}" if value else f"--no-{flag}")
            else:
                arguments += [f"--{flag}", str(value)]
        return arguments

    def _library_calls(self) -> list[str]:
        """For `segment` and `partition`, whose functions take arrays."""
        options = parsed(self.words)
        reading = [repr(str(options.pop("source")))]
        reading += [f"dataset={options.pop('dataset')!r}"] if "dataset" in options else []
        lines = [_call("image = ipotts.io.read_image", *reading)]
        real = np.result_type(self.dtype, np.float32)  # in which a command solves
        first = ["image.values" + f".astype('{real}')" * (real != self.dtype)]
        function = "ipotts.segment"
        if seeds := options.pop("seeds", None):
            lines.append(_call("seeds = ipotts.io.read_image", repr(str(seeds))))
            first += ["max(int(seeds.values.max()), 2)", "fixed=seeds.values.astype(int) - 1"]
            function = "ipotts.convex.segment"
        if options.pop("contrast", False):
            weights = "ipotts.convex.contrast_weights"
            lines.append(
                _call(f"weights = {weights}", "image.values", "channel_axis=image.channel_axis")
            )
            first.append("edge_weights=weights")
        keywords = [f"{name}={value!r}" for name, value in options.items()]
        layout = "channel_axis=image.channel_axis", "spacing=image.spacing"
        return [*lines, _call(f"result = {function}", *first, *keywords, *layout)]


def _literal(word: Any, value: Any) -> str:
    """Numbers as numbers, and all else as its text, which the functions also take."""
    return repr(value if isinstance(value, int | float) else str(word))


def _call(head: str, *arguments: str) -> str:
    if len(line := f"{head}({', '.join(arguments)})") <= _LINE:
        return line
    return "".join([f"{head}(\n", *(f"    {one},\n" for one in arguments), ")"])
