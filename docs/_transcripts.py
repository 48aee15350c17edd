"""Run the commands of a tutorial in the present folder, as a reader would type them."""

import csv
import re
import runpy
import shlex
from pathlib import Path

from click.testing import CliRunner

from ipotts.cli import main

ROOT = Path(__file__).resolve().parents[1]
NUMBER = re.compile(r"[-+]?\d+(,\d{3})*(\.\d+)?(e[-+]\d+)?")
_CONSOLE = re.compile(r"(?<=^```console\n)\$ (.*)\n(?:[^`].*\n)*", re.MULTILINE)
# A table shows the CSV file that the comment above it names.
_TABLE = re.compile(r"(<!-- (\S+\.csv) -->\n\n(.*)\n.*\n)((?:\|.*\n)+)")


def run(command: str) -> list[str]:
    """The lines that `ipotts …` prints once its kernels are compiled. `python SCRIPT` has none."""
    program, *arguments = shlex.split(command)
    if program == "python":
        runpy.run_path(str(ROOT / arguments[0]), run_name="__main__")
        return []
    outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
    if outcome.exit_code:
        raise RuntimeError(f"{command}: {outcome.output}")
    return [line for line in outcome.output.splitlines() if not line.startswith("compiling")]


def replay(page: str) -> str:
    """The page with what its commands print today, and with their tables filled in."""
    page = _CONSOLE.sub(lambda block: "\n".join([f"$ {block[1]}", *run(block[1]), ""]), page)
    return _TABLE.sub(_filled, page)


def without_numbers(text: str) -> str:
    return NUMBER.sub("#", text)


def _filled(table: re.Match) -> str:
    with open(table[2], encoding="utf-8-sig") as file:
        records = list(csv.DictReader(file))
    names, lines = _cells(table[3]), []
    for record, row in zip(records, table[4].splitlines(), strict=True):
        cells = [
            f"{round(float(record[name]), 3):.4g}" if name in record else cell
            for name, cell in zip(names, _cells(row), strict=True)
        ]
        lines.append(f"| {' | '.join(cells)} |\n")
    return table[1] + "".join(lines)


def _cells(row: str) -> list[str]:
    return [cell.strip() for cell in row.split("|")[1:-1]]
