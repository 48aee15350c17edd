import csv
from pathlib import Path

import numpy as np
import pytest

from tests.cli.commands import invoke, succeed

pytestmark = pytest.mark.usefixtures("in_tmp")


def read(name):
    with open(name, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_spreadsheet_export_with_empty_cells():
    cells = ["1,5", "1,5", "", "1,5", "7,25", "7,25", "", "7,25"]
    rows = "".join(f"{number};{cell}\r\n" for number, cell in enumerate(cells))
    Path("a.csv").write_text(f"Bohrung 7;\r\nZeit;Tiefe (m)\r\n{rows}", encoding="utf-8-sig")
    summary = succeed("steps a.csv --column TIEFE --gamma 1 -o b.csv --table t.csv --figure f.png")
    assert summary["jumps"] == [4] and any(
        "2 of 8 values as missing" in n for n in summary["notes"]
    )
    assert [float(row["fit"]) for row in read("b.csv")] == [1.5] * 4 + [7.25] * 4
    assert read("b.csv")[2]["data"] == ""
    assert [(row["start"], row["stop"]) for row in read("t.csv")] == [("0", "4"), ("4", "8")]


def test_columns_step_together_and_names_stay_text():
    Path("a.csv").write_text("=A1,$\\bad{$\n" + "0,5\n" * 4 + "3,9\n" * 3)
    summary = succeed("steps a.csv --column 1 --column 2 --gamma 1 -o b.csv --figure f.svg")
    assert summary["jumps"] == [4] and summary["values"] == [[0, 5], [3, 9]]
    assert not any(name.startswith("=") for name in read("b.csv")[0])


def test_l1_ignores_outliers_at_a_large_offset(rng):
    trace = 1e9 + np.repeat([0.0, 4, 1], 60) + rng.normal(0, 0.3, 180)
    trace[[20, 100, 150]] += 30
    np.savetxt("a.txt", trace)
    assert succeed("steps a.txt --loss l1")["jumps"] == [60, 120]


def test_segments_are_printed_if_nothing_is_written():
    np.save("a.npy", [2, 2, 2, 8, 8])
    shown = invoke("steps a.npy --gamma 1").stdout
    assert shown.split() == ["start", "stop", "value", "0", "3", "2", "3", "5", "8"]
