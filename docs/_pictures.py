"""Run examples, all or those named, and store small copies of their figures for the gallery."""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent
EXAMPLES = DOCS.parent / "examples"
LARGEST_SIDE, MOST_BYTES = 960, 40_000


def shrink(source: Path, target: Path) -> None:
    """Save at the highest quality that fits, if any does."""
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((LARGEST_SIDE, LARGEST_SIDE), Image.Resampling.LANCZOS)
    for quality in range(90, 0, -5):
        picture.save(target, quality=quality, method=6)
        if target.stat().st_size <= MOST_BYTES:
            break


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(script.stem for script in EXAMPLES.glob("[!_]*.py")):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([sys.executable, EXAMPLES / f"{name}.py", "--out", folder], check=True)
            shrink(Path(folder, f"{name}.png"), DOCS / "images" / f"{name}.webp")
