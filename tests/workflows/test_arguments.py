"""`tomo` and `deblur` take what their commands take."""

import inspect
import subprocess
import sys

import numpy as np
import pytest

import ipotts
from ipotts import io
from ipotts.cli import main


def defaults(function):
    return {name: one.default for name, one in inspect.signature(function).parameters.items()}


@pytest.mark.parametrize("name", ["tomo", "deblur"])
def test_arguments_are_the_flags_with_the_defaults_that_apply(name):
    own = defaults(getattr(ipotts, name))
    flags = {one.name for one in main.commands[name].params}
    assert own.keys() ^ flags == {"progress", "as_json", "quiet"}
    for inner in (ipotts.reconstruct, io.read_scan, io.prepare):
        shared = (own.keys() & defaults(inner).keys()) - {"channel_axis", "restore"}
        shared -= {"blur", "count_weights"}  # `prepare` leaves off what its callers may not pass on
        assert {key: own[key] for key in shared} == {key: defaults(inner)[key] for key in shared}


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"angles": "180"}, ValueError, "`angles`: expected START:STOP"),
        ({"angles": None}, ValueError, "give `angles`"),
        ({"angles": [0, 90]}, ValueError, "2 angles"),
        ({"slices": [0, 1]}, TypeError, "an index or a slice"),
        ({"slices": 3}, ValueError, "keeps none"),
        ({"views": "20:30"}, ValueError, "keeps none"),
        ({"dataset": "a"}, ValueError, "`dataset` applies to a path"),
        ({"output": True}, TypeError, "path of a file"),
        ({"output": "b.doc"}, ValueError, "format"),
        ({"resume": True}, ValueError, "needs a stack"),
    ],
)
def test_mistake_names_the_argument(options, error, cause):
    with pytest.raises(error, match=cause):
        ipotts.tomo(np.ones((8, 12)), **{"angles": "0:180"} | options)


def test_packages_of_the_manual_need_no_import_of_their_own():
    code = "import ipotts as p; p.solvers.loop; p.solvers.consensus; p.stack.shared_settings"
    subprocess.run([sys.executable, "-c", code], check=True)
