"""The package installs and runs away from the checkout. Dependencies come from this environment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPT = """
from importlib import metadata, resources

import ipotts, operators
from ipotts.operators import Blur

assert operators.MINE
assert Blur(3, [1.0])([1, 2, 3]).round(6).tolist() == [1, 2, 3]
for name in ipotts.__all__:
    getattr(ipotts, name)
installed = metadata.distribution("ipotts")
assert installed.version == ipotts.__version__
(plugin,) = installed.entry_points.select(group="napari.manifest")
package, _, name = plugin.value.partition(":")
manifest = resources.files(package).joinpath(name).read_text()
assert manifest.startswith(f"name: {plugin.name}\\n") and plugin.name == installed.name
print(ipotts.__file__, ipotts.operators.__file__, sep="\\n")
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of what a build needs, without the link ipotts/operators."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("ipotts", "operators"):
        skipped = shutil.ignore_patterns("__pycache__", "operators")
        shutil.copytree(ROOT / name, folder / name, ignore=skipped)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in paths if "__pycache__" not in path.parts}


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installs_and_runs_beside_a_users_operators_module(source, tmp_path, origin):
    pip = (sys.executable, "-m", "pip")
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")
    copy, site, work = (
        shutil.copytree(source, tmp_path / "copy"),
        tmp_path / "site",
        tmp_path / "work",
    )
    if origin == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, copy)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        (copy / "ipotts/operators").symlink_to("../operators")
        identity = ("-c", "user.name=Test", "-c", "user.email=test@example.org")
        for step in [("init",), ("add", "."), ("commit", "--no-gpg-sign", "-m", "Test")]:
            run("git", *identity, *step, cwd=copy)
        requirement = f"git+{copy.as_uri()}"
    run(*pip, "install", *offline, "--no-compile", "--target", site, requirement)

    expected = files(source / "ipotts") | {"operators" / p for p in files(source / "operators")}
    assert files(site / "ipotts") == expected and not (site / "operators").exists()
    work.mkdir()
    (work / "operators.py").write_text("MINE = True")
    (work / "script.py").write_text(SCRIPT)
    place = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}
    loaded = run(sys.executable, "script.py", **place).splitlines()
    assert len(loaded) == 2 and all(Path(name).is_relative_to(site) for name in loaded)
    assert "tomo" in run(shutil.which("ipotts", path=site / "bin"), "--help", **place)
