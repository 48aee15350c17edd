"""Programs written against a release keep working, and what it saved opens whole.

Each folder here was written by that release, and is never written again.
"""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ipotts
from tests.release.interface import describe_command, describe_name, describe_run, manual

HERE = Path(__file__).parent
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def recorded(part):
    cases = [
        pytest.param(key, value, id=f"{path.parent.name}-{key}")
        for path in sorted(HERE.glob(f"*/{part}.json"))
        for key, value in json.loads(path.read_text()).items()
    ]
    return pytest.mark.parametrize(("key", "released"), cases)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@recorded("names")
def test_every_released_call_is_still_valid(key, released):
    present = describe_name(key)
    assert set(released["members"]) <= set(present["members"])
    for member, before in released["signatures"].items():
        after = present["signatures"][member]
        before, after = ([one for one in side if one[0][0] != "_"] for side in (before, after))
        positional = [name for name, kind, _ in before if kind in POSITIONAL]
        assert [name for name, kind, _ in after if kind in POSITIONAL][: len(positional)] == (
            positional
        )
        defaults = {name: default for name, kind, default in after if not kind.startswith("VAR")}
        for name, kind, default in before:
            if kind.startswith("VAR"):
                assert kind in [kind for _, kind, _ in after]
            else:
                now = defaults.pop(name)
                assert default is None or now == default, f"{key} {member}: {name}"
        assert None not in defaults.values(), "a new argument needs a default"


@recorded("commands")
def test_every_released_flag_is_still_valid(key, released):
    present = describe_command(key)
    for flag, before in released.items():
        assert present[flag]["takes_value"] == before["takes_value"]
        assert not present[flag]["choices"] or set(before["choices"]) <= set(
            present[flag]["choices"]
        )
    for flag, after in present.items():
        assert not after["required"] or released[flag]["required"]


@recorded("runs")
def test_json_keys_and_first_columns_stay(key, released):
    present = describe_run(key)
    assert set(released["keys"]) <= set(present["keys"])
    assert present["columns"][: len(released["columns"])] == released["columns"]


@pytest.mark.filterwarnings("error::UserWarning")
@recorded("manual")
def test_released_manual_runs_unchanged(key, released):
    if manual().get(key) == released:
        pytest.skip("test_docs.py runs the same blocks")
    names = {"__name__": "__main__"}
    for block in released:
        exec(compile(block, key, "exec"), names)


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.npz")), ids=lambda path: path.name)
def test_saved_result_opens_whole(path):
    result = ipotts.load(path)
    with np.load(path) as archive:
        for name in set(archive.files) - {"ipotts_format"}:
            group, _, key = name.partition(".")
            found = getattr(result, group)
            np.testing.assert_equal(found[key] if key else found, archive[name])
    result.save("again.npz")
    np.testing.assert_equal(ipotts.load("again.npz").image, result.image)
