"""How long the command takes to start: its help, and the demo before and after compiling."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from _measure import print_table, timed


def python(*arguments: str, cache: Path | None = None) -> str:
    """Run Python, with Numba's cache in `cache` if given, and return its standard error."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stderr


def main(small: bool = False) -> None:
    repeats = 1 if small else 7
    numpy = timed(partial(python, "-c", "import numpy"), repeats)[0]
    usage = timed(partial(python, "-m", "ipotts", "--help"), repeats)[0]
    rows = [["import numpy", f"{numpy:.2f}", ""], ["ipotts --help", f"{usage:.2f}", ""]]
    with tempfile.TemporaryDirectory() as folder:
        demo = ["-m", "ipotts", "demo", "--figure", f"{folder}/demo.png"]
        demo += ["--size", "32"] if small else []
        # An empty cache makes a first run; the small benchmark keeps the usual cache.
        run = partial(python, *demo, cache=None if small else Path(folder))
        for name in ["demo"] if small else ["first demo", "second demo"]:
            seconds, said = timed(run, repeats=1, warm=False)
            rows.append([name, f"{seconds:.1f}", "yes" if "compiling" in said else "no"])
    print_table("Start-up", ["command", "seconds", "compiles"], rows)
    print(f"\n--help over import numpy: {usage / numpy:.2f}")


if __name__ == "__main__":
    main("--small" in sys.argv)
