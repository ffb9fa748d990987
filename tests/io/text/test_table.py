import numpy as np
import pytest

from simval import limits
from simval.errors import InputError, SimvalWarning
from simval.io.tables.load import read_number_rows, read_table

VALUES = [[0, -0.5, 1200.25], [1, 0.125, 3e-5]]
SAVED = {
    "commas": "a,b,c\n0,-0.5,1200.25\n1,0.125,3e-5",
    "aligned": "  a    b     c\n  0   -.5  1200.25 \n  1.  0.125  3D-5\n",
    "tabs with a trailing one": "a\tb\tc\t\n0\t-0.5\t1200.25\t\n1\t0.125\t3E-05\t\n",
    "tabs and spaces": "a b c\n0\t-0.5 1200.25\n1 \t0.125\t3e-5\n",
    "comma and space": "a, b, c\n0, -0.5, 1200.25\n1, 0.125, 3e-5\n",
    "semicolons and decimal commas": "sep=;\nA;B;C\n0;-0,5;1.200,25\n1;0,125;3,0E-05\n",
    "spaces and decimal commas": "a b c\n0 -0,5 1200,25\n1 0,125 0,00003\n",
    "quoted decimal commas": '"a","b","c"\n"0","-0,5","1200,25"\n"1","0,125","0,00003"\n',
    "thousands": 'a,b,c\n0,-0.5,"1,200.25"\n1,0.125,3e-5\n',
    "title and empty rows": "Scan 12 of 2024,,\n,,\n\na,b,c\n0,-0.5,1200.25\n,,\n1,0.125,3e-5\n\n\n",
    "commented heading": "# made today\n#a,b,c\n0\t-0.5\t1200.25\n% pause\n1\t0.125\t3e-5 # last\n",
    "dashed heading": "%--a---b----c--\n0 -0.5 1200.25\n1 0.125 3e-5\n",
    "typographic": "a b c\n0\xa0−0.5 1200.25\n1 0.125 3e−5\n",
    "pandas index": ",a,b,c\n0,0,-0.5,1200.25\n1,1,0.125,3e-5\n",
    "repeated heading": "a,b,c\n0,-0.5,1200.25\na,b,c\n1,0.125,3e-5\n",
    "each line in one field": '"a,b,c"\n"0,-0.5,1200.25"\n"1,0.125,3e-5"\n',
    "spaces within a first column": "a b c,,\n0 -0.5 1200.25,,\n1 0.125 3e-5,,\n",
    "markdown": "```\n| a | b | c |\n|---|---|---|\n| 0 | -0.5 | 1200.25 |\n| 1 | 0.125 | 3e-5 |\n```\n",
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("dialect", SAVED)
def test_dialects_give_the_same_table(saved, dialect):
    table = read_table(saved(SAVED[dialect]))
    assert table.numbers().tolist() == VALUES
    assert table.column("b").tolist() == [-0.5, 0.125]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(saved, encoding, line_end):
    table = read_table(saved("r (µm)\n1.5\n2\n".replace("\n", line_end).encode(encoding)))
    assert (table.column("r (μm)").tolist(), table.lines.tolist()) == ([1.5, 2], [2, 3])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("axon radius\n1,5\n2,25\n", [[1.5], [2.25]]),
        ("Exported 2024-01-05 12:30\n1 2 3\n", [[1, 2, 3]]),
        ("[0, 1.5]", [[0, 1.5]]),
        ("a\tb\n1\t2\n\t4\n5\t\n", [[1, 2], [np.nan, 4], [5, np.nan]]),
        ("1,5\n2\n", [[1.5], [2]]),
        ("b;s\n1.000;1.250,5\n", [[1000, 1250.5]]),
        ("size,count\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("0,1000,1000,2000\n", [[0, 1000, 1000, 2000]]),
        ("a,b\n1,\nNA,2\n", [[1, np.nan], [np.nan, 2]]),
        ("nan nan nan\n1 0 0\n", [[np.nan] * 3, [1, 0, 0]]),
    ],
)
def test_lone_commas_and_gaps(saved, text, values):
    np.testing.assert_array_equal(read_table(saved(text)).numbers(), values)


def test_labels_stay_text_and_totals_are_left_out(saved):
    with pytest.warns(SimvalWarning, match="line 4"):
        table = read_table(saved("group,animal,d\nwild type,7,0.5\nmutant,8,1.5\nTotal,,2\n"))
    assert table.text_column("Group") == ["wild type", "mutant"]
    assert table.text_column("animal") == ["7", "8"]
    assert table.column("d").tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,5\n2,25\n", "decimal comma, or two numbers"),
        ("0 1,000 2,000\n", "decimals or thousands"),
        ("a;b\n1.000;0,5\n", "'1.000' is not a number"),
        ("1 2 3\n4 5\n6 7 8\n", "line 2: this row has 2 values"),
        ("1 2 3\n4 5 6\n7 8 9 10\n", "line 3: this row has 4 values"),
        ("1 O 3\n4 5 6\n", "line 1, column 2: 'O'"),
        ("1 O\n4 5\n", "line 1, column 2: 'O'"),
        ("O 2\n4 5\n", "line 1, column 1: 'O'"),
        ("1 2\n3 4\nO 5\n", "line 3, column 1: 'O'"),
        ("d\n1.5x\n2\n", "line 2.*'1.5x'"),
        ("d\n#DIV/0!\n2\n", "line 2.*DIV"),
        ("d\n~1.5\n2\n", "line 2"),
        ("1_000\n2\n", "1_000"),
        ("a,b\n", "no rows of numbers"),
        (b"PK\x03\x04sheet", "spreadsheet"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_unclear_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=f"table.txt.*{cause}"):
        read_table(saved(content)).numbers()


@pytest.mark.parametrize("late_label", ["149-4555", "149"])
def test_labels_that_change_their_look_lose_no_rows(saved, late_label):
    text = "Optic nerve, 2 animals\nanimal,d\n" + "ON7,0.5\n" * 3 + f"{late_label},1.5\n" * 900
    assert read_table(saved(text)).column("d").tolist() == [0.5] * 3 + [1.5] * 900


def test_a_bare_list_with_decimal_commas_is_read_aloud(saved):
    with pytest.warns(SimvalWarning, match="decimal comma"):
        assert read_table(saved("1,5\n2,25\n1,75")).column(0).tolist() == [1.5, 2.25, 1.75]


def test_an_unknown_code_page_is_warned_of(saved):
    with pytest.warns(SimvalWarning, match="not UTF-8"):
        assert read_table(saved("радиус\n1.5".encode("cp1251"))).numbers().tolist() == [[1.5]]


@pytest.mark.parametrize(("last", "value"), [("3,4.5", 4.5), ("3,", np.nan), ("# end\n3,NA", np.nan)])
def test_long_tables_are_read_like_short_ones(saved, last, value):
    table = read_table(saved("Title\n\na,b\n" + "1,2.5\n" * 1500 + last))
    np.testing.assert_array_equal(table.numbers(), [[1, 2.5]] * 1500 + [[3, value]])
    assert (table.names, table.lines[1499]) == (("a", "b"), 1503)


def test_rows_of_different_lengths(saved):
    assert read_number_rows(saved("scale\n0.001\n1 2 3\n")) == [(2, [0.001]), (3, [1, 2, 3])]


def test_large_files_and_folders_are_refused_unread(saved, tmp_path):
    path = saved("1")
    with path.open("r+b") as sparse:
        sparse.truncate(limits.TEXT_FILE_BYTES + 1)
    with pytest.raises(InputError, match="more than the limit"):
        read_table(path)
    with pytest.raises(InputError, match="not a file"):
        read_table(tmp_path)
