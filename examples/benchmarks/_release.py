"""Another version of ipotts as a peer, in processes of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "0571d39"  # 0.1.0


@contextmanager
def unpacked(release: str) -> Iterator[Path]:
    """The source of a version that is given as a folder, or as a commit of this repository."""
    if Path(release).is_dir():
        yield Path(release).resolve()
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def python(source: Path, *arguments: object, cache: Path | None = None) -> str:
    """What Python prints with the ipotts in `source`, and with Numba's cache in `cache`."""
    settings = {"PYTHONPATH": str(source)} | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    command = [sys.executable, *map(str, arguments)]
    run = subprocess.run(
        command, cwd=source, env=os.environ | settings, capture_output=True, text=True
    )
    if run.returncode:
        raise RuntimeError(run.stderr)
    return run.stdout
