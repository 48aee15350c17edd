"""A description of everything that a program may rely on.

At each release, record it in a new folder: python -m tests.release.interface tests/release/VERSION
"""

import csv
import dataclasses
import inspect
import json
import pkgutil
import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import click
import numpy as np

import ipotts
from ipotts.cli import main
from tests.cli.commands import succeed

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNS = [
    "demo --size 32 --views 8",
    "segment image.npy --gamma 0.1 --table table.csv",
    "segment stack.npy --gamma 0.1 --table table.csv",
    "segment stack.npy --gamma 0.1 --per-slice --workers 1 -o out.npy --table table.csv",
    "deblur image.npy --psf gaussian:1 --gamma 0.1 --table table.csv",
    "tomo scan.npy --angles 0:180 --gamma 1 --table table.csv",
    "tomo scans.npy --angles 0:180 --gamma 1 --workers 1 -o out.npy --table table.csv",
    "steps trace.npy --table table.csv",
    "partition image.npy --n-labels 2 --table table.csv",
    "partition image.npy --n-labels 2 --gamma 0.01 --curvature 0.01",
]


def parameters(function):
    """In order: each one's name, kind and default."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def describe_name(name):
    found = pkgutil.resolve_name(name)
    calls, members = {"": found}, []
    if inspect.isclass(found):
        members = [member for member in dir(found) if not member.startswith("_")]
        calls |= {one: getattr(found, one) for one in members if callable(getattr(found, one))}
        fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
        members += [field.name for field in fields if not field.name.startswith("_")]
    signatures = {member: parameters(call) for member, call in calls.items()}
    return {"members": sorted(set(members)), "signatures": signatures}


def describe_command(name):
    """For each flag: whether it takes a value, whether it is needed, and its choices."""
    return {
        flag: {
            "takes_value": not getattr(one, "is_flag", False),
            "required": one.required,
            "choices": sorted(map(str, getattr(one.type, "choices", ()))),
        }
        for one in main.commands[name].params
        for flag in ((*one.opts, *one.secondary_opts) if isinstance(one, click.Option) else [""])
    }


def describe_run(line):
    """Run a command in the present folder. Returns its JSON keys and its table's columns."""
    image = np.zeros((16, 16))
    image[4:10, 5:12] = 1
    sinogram = ipotts.operators.Radon(image.shape, range(0, 180, 15))(image)
    inputs = {"image": image, "stack": [image, image], "trace": image[5], "scan": sinogram}
    for name, values in (inputs | {"scans": np.stack([sinogram] * 2, axis=1)}).items():
        np.save(name, values)
    keys, columns = sorted(succeed(line)), []
    if "--table" in line:
        columns = next(csv.reader(Path("table.csv").read_text("utf-8-sig").splitlines()))
    return {"keys": keys, "columns": columns}


def manual():
    """The Python blocks of each page that has any."""
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    blocks = {page.name: BLOCK.findall(page.read_text("utf-8")) for page in pages}
    return {page: code for page, code in blocks.items() if code}


def record(folder):
    names = re.findall(r"^::: (\S+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        runs = {line: describe_run(line) for line in RUNS}
    parts = {
        "names": {name: describe_name(name) for name in names},
        "commands": {name: describe_command(name) for name in main.commands},
        "runs": runs,
        "manual": manual(),
    }
    for part, entries in parts.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        (folder / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
