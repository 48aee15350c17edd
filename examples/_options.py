"""The command line that all examples share."""

import argparse
import sys
from pathlib import Path


def parse() -> argparse.Namespace:
    """Read `small`, and `figure`: the path of a PNG file named after the running script."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("--small", action="store_true", help="run at a size that takes seconds")
    parser.add_argument("--out", type=Path, default=Path(), help="folder for the figure")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    options.figure = options.out / f"{Path(sys.argv[0]).stem}.png"
    return options
