"""Everything that the README, the manual and the docstrings show must run."""

import doctest
import importlib
import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ipotts
from docs._transcripts import NUMBER, replay, without_numbers
from ipotts.cli import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(path):
    return path.read_text(encoding="utf-8")


PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
MEASURED_PART = "Try a measured scan"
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


def check_tutorial(page, varying=()):
    """The messages are those shown. Their numbers may drift, and those of the tables barely.

    Lines that hold any of `varying` follow from a near tie, which rounding decides.
    """
    today = replay(page)
    assert without_numbers(today) == without_numbers(page), "run docs/_pictures.py for this page"
    for shown, printed in zip(page.splitlines(), today.splitlines(), strict=True):
        if any(words in shown for words in varying):
            continue
        # On another processor, a trial may choose the next weight up or down.
        factor = 1.02 if shown.startswith("|") else 2.5
        for one, other in zip(numbers(shown), numbers(printed), strict=True):
            low, high = sorted([abs(one), abs(other)])
            assert high <= factor * low + 0.002, printed
    return today


def numbers(line):
    return [float(number[0].replace(",", "")) for number in NUMBER.finditer(line)]


@pytest.mark.parametrize(("name", "pixel"), [("tutorial-scan", 0.1), ("tutorial-image", 0.5)])
def test_tutorial_prints_what_it_shows_and_measures_the_truth(name, pixel):
    today = check_tutorial(read(DOCS / f"{name}.md").split(MEASURED_PART)[0])
    rows = [numbers(line) for line in today.splitlines() if re.match(r"\| \d.*\d \|$", line)]
    assert len(rows) >= 4
    for *_, measured, true in rows:
        assert measured == pytest.approx(true, abs=pixel / 4)


def test_tutorial_on_the_tooth_prints_what_it_shows(data_dir):
    shutil.copy(data_dir / "scans" / "tooth.h5", ".")
    page = read(DOCS / "tutorial-scan.md").split(MEASURED_PART)[1]
    check_tutorial(page, varying=("chose gamma", "restored with", "segments, with energy"))


def flags_of(command):
    return {flag for option in command.params for flag in option.opts + option.secondary_opts}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_flag_that_a_page_names_exists(page):
    text = read(page).replace("\\\n", "")
    for name, line in re.findall(r"^ipotts (\w+) ([^#\n]*)", text, re.MULTILINE):
        if name in main.commands:
            assert set(re.findall(r"--[\w-]+", line)) <= flags_of(main.commands[name]), line
    if page.name != "benchmarks.md":  # whose scripts have flags of their own
        known = {"--help"}.union(*map(flags_of, main.commands.values()))
        assert set(re.findall(r"`(--[\w-]+)", text)) <= known


def test_readme_lists_every_page():
    links = set(re.findall(r"\]\(docs/([\w-]+\.md)", read(ROOT / "README.md")))
    assert links == {page.name for page in DOCS.glob("*.md")}


def test_reference_lists_every_public_name():
    packages = {"convex", "io", "operators", "phantoms"}
    public = set(ipotts.__all__) - packages
    public |= {f"{home}.{name}" for home in packages for name in getattr(ipotts, home).__all__}
    assert public <= set(re.findall(r"^::: ipotts\.(\S+)$", read(DOCS / "api.md"), re.MULTILINE))
