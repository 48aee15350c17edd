"""Renew the manual's pictures, all or those named, as small files in images/.

A name is that of an example, of a tutorial's page or of a case in _faults.py. A tutorial's printed
output and tables are renewed too. That of the scan needs IPOTTS_DATA.
"""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import _faults
from _transcripts import replay, without_numbers
from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
LARGEST_SIDE, TUTORIAL_SIDE, MOST_BYTES = 960, 680, 40_000
# The figures that each tutorial's commands write, and their names in the manual.
TUTORIALS = {
    "tutorial-scan": {"rod.png": "rod", "tooth.png": "tooth_figure"},
    "tutorial-image": {"grains.png": "grains"},
}


def shrink(source: str, name: str, side: int = LARGEST_SIDE) -> None:
    """Save at the highest quality that fits, if any does."""
    picture, target = Image.open(source).convert("RGB"), DOCS / "images" / f"{name}.webp"
    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
    for quality in range(90, 0, -5):
        picture.save(target, quality=quality, method=6)
        if target.stat().st_size <= MOST_BYTES:
            break


def renew_example(name: str) -> None:
    subprocess.run([sys.executable, EXAMPLES / f"{name}.py"], check=True)
    shrink(f"{name}.png", name)


def renew_tutorial(name: str) -> None:
    page = DOCS / f"{name}.md"
    text = page.read_text(encoding="utf-8")
    if "tooth.h5" in text:
        shutil.copy(os.environ["IPOTTS_DATA"] + "/scans/tooth.h5", ".")
    page.write_text(replay(text), encoding="utf-8")
    for figure, picture in TUTORIALS[name].items():
        shrink(figure, picture, TUTORIAL_SIDE)


def renew_fault(name: str) -> None:
    """Also checks that the messages which the page quotes under this picture are printed."""
    _faults.write_files()
    figure, printed = _faults.draw(name)
    print(*printed, sep="\n")
    figure.savefig("fault.png", dpi=96)
    shrink("fault.png", f"fault_{name}")
    page = (DOCS / "troubleshooting.md").read_text(encoding="utf-8")
    section = page.split(f"(images/fault_{name}.webp)")[1].split("\n#")[0]
    for quoted in re.findall(r"```text\n(.*?)\n```", section, re.DOTALL):
        if not set(without_numbers(quoted).splitlines()) <= set(map(without_numbers, printed)):
            sys.exit(f"troubleshooting.md quotes what is no longer printed: {quoted}")


if __name__ == "__main__":
    if "IPOTTS_DATA" in os.environ:
        os.environ["IPOTTS_DATA"] = os.path.abspath(os.environ["IPOTTS_DATA"])
    jobs = {script.stem: renew_example for script in sorted(EXAMPLES.glob("[!_]*.py"))}
    jobs |= dict.fromkeys(TUTORIALS, renew_tutorial) | dict.fromkeys(_faults.CASES, renew_fault)
    for name in sys.argv[1:] or jobs:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            jobs[name](name)
