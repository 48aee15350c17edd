import csv

import numpy as np
import pytest

from ipotts import io

PLAIN = "time,Depth,süd\n0,1200.5,3\n1,,4\n2,-7.25,5\n3,1e3,6\n"
DEPTH = [1200.5, np.nan, -7.25, 1000]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def table(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return io.read_table(tmp_path / "a.csv", **options)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    read = table(tmp_path, PLAIN.replace("\n", newline), encoding)
    assert read.names == ("time", "Depth", "süd")
    np.testing.assert_array_equal(read.column("depth"), DEPTH)


LAYOUTS = {
    "semicolons and decimal commas": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "tabs": PLAIN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces": PLAIN.replace(",,", ",NaN,").replace(",", "   "),
    "title and comments": "Well 7, logged in 2024\n# by the day shift\n\n" + PLAIN,
    "title padded by a spreadsheet": "Well 7;;\n;;\n" + EUROPEAN + ";;\n",
    "header as a comment": "# " + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n"),
    "quoted, with grouped digits": PLAIN.replace("1200.5", '"1,200.5"'),
    "units in the name": PLAIN.replace("Depth", " DEPTH (m) "),
    "units below the names": PLAIN.replace("süd\n", "süd\ns,m,K\n"),
    "dashes for units": PLAIN.replace("süd\n", "süd\n,-,-\n"),
    "spreadsheet error": PLAIN.replace(",,", ",#N/A,"),
    "full-width digits": PLAIN.replace("-7.25", "－７．２５"),
    "true minus": PLAIN.replace("-", "−"),
    "total": PLAIN + "Total,2193.25,18\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    np.testing.assert_array_equal(table(tmp_path, LAYOUTS[layout]).column("depth"), DEPTH)


@pytest.mark.parametrize(
    "head",
    [
        "time,depth,site\ns,m,",
        "time,depth,site\ns,m",
        "time,depth,site\n,m,",
        "time,depth,site\nseconds,,",
        "time,depth,site\n[s],[m],\nsince start,below ground,",
        "Well 7,,\ntime,depth,site\nseconds,metres,",
        "time,depth,",
        "Канал 1,depth,место",
        "通道1,depth,地点",
        "κανάλι 1,depth,θέση",
        "قناة 1,depth,موقع",
        "№1,depth,site",
    ],
)
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_headers_with_units_left_out_and_in_any_script(tmp_path, head, delimiter):
    read = table(tmp_path, f"{head}\n0,1.5,A\n1,2.5,A\n2,3.5,B\n".replace(",", delimiter))
    assert read.column("depth").tolist() == [1.5, 2.5, 3.5]
    assert read.names[1] == "depth"


@pytest.mark.parametrize(
    "text",
    [
        "[1.5, 2, nan, -4e1]",
        "(1.5,2,None,-40,)\n",
        "{1.5, 2, NaN, -40}",
        "[  1.5   2.    nan\n -40. ]",
        "array([  1.5,   2. ,   nan,\n       -40. ], dtype=float32)",
        "[np.float64(1.5), np.int64(2), np.float64(nan), np.float64(-40.0)]",
        "[\r\n  1.5,\r\n  2,\r\n  null,\r\n  -40\r\n]\r\n",
        '{"depth": [1.5, 2, null, -40]}',
        "['1.5', '2', '', '-40']",
        "x = [1.5; 2; NaN; -40];",
        "depth <- c(1.5, 2, NA, -40)",
        "Well 7\n# in metres (m)\n[1.5, 2, nan, -40]  # 4 values",
        "[[1.5], [2], [nan], [-40]]",
        "[1.5]\n[2]\n[nan]\n[-40]",
    ],
)
def test_list_in_brackets_keeps_its_ends(tmp_path, text):
    np.testing.assert_array_equal(table(tmp_path, text).matrix(), [1.5, 2, np.nan, -40])


@pytest.mark.parametrize(
    "text", ["[[1, 2, 3], [4, 5, 6]]", "[[1 2 3]\n [4 5 6]]", "[1 2 3; 4 5 6]", "(1,2,3)\n(4,5,6)"]
)
def test_list_of_lists_is_a_matrix(tmp_path, text):
    assert table(tmp_path, text).matrix().tolist() == [[1, 2, 3], [4, 5, 6]]


def test_table_that_ends_in_brackets_is_no_list(tmp_path):
    assert table(tmp_path, "site,depth\nA,1.5\nB,2.5\n[1]\n").column("depth")[:2].tolist() == [
        1.5,
        2.5,
    ]


def test_first_dash_is_a_missing_value_where_later_ones_are(tmp_path):
    values = table(tmp_path, "depth\n-\n1.5\n-\n2.5\n").column(0)
    np.testing.assert_array_equal(values, [np.nan, 1.5, np.nan, 2.5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n2,oops\n3,4\n4,5\n", "line 3, column b: 'oops'"),
        ("inf,0.1\n0.1,0.4\n0.2,0.3\n", "line 1.*'inf'"),
        ("angle\nabout 0\n22.5\n45\n", "line 2.*'about 0'"),
        ("a,b\n1,2\n1,2,5\n3,4\n", "line 3 has 3 cells"),
        ("1,5\n7,5\n3,2\n", "one number or two"),
        ("a;b\n1;1.234\n2;2.345\n", "decimals or grouped"),
        ("a,b\n", "no numbers"),
        ("(1.5)\n(2.5)\n", "no numbers"),
        ("[0 1 2 ... 997 998 999]", "shortened"),
        ("[1, 2,\n oops, 4]", "line 2.*'oops'"),
        ("[[1, 2],\n [3]]", "line 2 has a list of 1"),
        ("[1.5, 2.5, 3.5, 4.5", r"'\[1.5' is no number"),
        ("depth: 1.5, 2.5, 3.5, 4.5", "'depth: 1.5' is no number"),
        ("1.5, 2.5, 3.5, 4.5]", r"'4.5\]' is no number"),
    ],
)
def test_doubt_is_an_error_that_names_the_place(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        table(tmp_path, text).matrix()


def test_heading_that_could_be_data_is_mentioned(tmp_path):
    assert "line 1 ('x 0')" in table(tmp_path, "x 0\n1.5\n2.5\n").notes[0]


def test_arguments_settle_doubt(tmp_path):
    assert table(tmp_path, "1,5\n7,5\n", decimal=",").matrix().tolist() == [1.5, 7.5]
    assert table(tmp_path, "1,5\n7,5\n", delimiter=",").matrix().tolist() == [[1, 5], [7, 5]]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("form", ["%.18e", "%.6f", "%d"])
def test_what_numpy_saved(tmp_path, rng, delimiter, form):
    for shape in [(5, 3), (40, 7), (30,)]:
        np.savetxt(tmp_path / "a.txt", rng.normal(0, 50, shape), form, delimiter)
        expected = np.loadtxt(tmp_path / "a.txt", delimiter=delimiter)
        np.testing.assert_array_equal(io.open_array(tmp_path / "a.txt")[...], expected)


def test_written_text_is_never_a_formula(tmp_path):
    io.write_table(tmp_path / "a.csv", {"=1+1": [-0.1], 'a,"b"\nc': [np.nan], "x": ["@cmd"]})
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["'=1+1", 'a,"b" c', "x"], ["-0.1", "", "'@cmd"]]
