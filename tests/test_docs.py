"""Everything that the README, the manual, the docstrings and the gallery show must run."""

import doctest
import importlib
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ipotts

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(path):
    return path.read_text(encoding="utf-8")


PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("[!_]*.py"))
MODULES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    .removeprefix("ipotts.")
    .removesuffix(".__init__")
    for folder in ("ipotts", "operators")
    for path in (ROOT / folder).rglob("*.py")
    if ">>>" in read(path)
)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(read(p))], ids=lambda p: p.name)
def test_python_blocks_run_in_order(page):
    text, names = read(page), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        # Blank lines in front make a traceback point into the page.
        code = "\n" * text.count("\n", 0, block.start(1)) + block[1]
        exec(compile(code, page, "exec"), names)


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples_print_what_they_show(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"ipotts.{name}"), verbose=False)
    assert attempted > 0
    assert failed == 0


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_example_saves_a_figure(script, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script), "--small", "--out", "figures"])
    runpy.run_path(str(script), run_name="__main__")
    assert plt.imread(tmp_path / "figures" / f"{script.stem}.png").std() > 0.05


def test_gallery_shows_every_example():
    gallery = read(DOCS / "gallery.md")
    for script in EXAMPLES:
        assert f"(../examples/{script.name})" in gallery
        assert f"(images/{script.stem}." in gallery


def test_readme_lists_every_page():
    links = set(re.findall(r"\]\(docs/([\w-]+\.md)", read(ROOT / "README.md")))
    assert links == {page.name for page in DOCS.glob("*.md")}


def test_reference_lists_every_public_name():
    packages = {"convex", "io", "operators", "phantoms"}
    public = set(ipotts.__all__) - packages
    public |= {f"{home}.{name}" for home in packages for name in getattr(ipotts, home).__all__}
    assert public <= set(re.findall(r"^::: ipotts\.(\S+)$", read(DOCS / "api.md"), re.MULTILINE))
