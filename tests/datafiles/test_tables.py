import hashlib
import io
import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import savemat

from swiptsim.datafiles.tables import Limits, delimited, read_table
from swiptsim.errors import InputError, SwiptsimWarning

pytestmark = pytest.mark.filterwarnings("error::swiptsim.errors.SwiptsimWarning")
IR, ER = [-54.5, -52, -57], [-60, -61.25, -66]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    def read(content):
        path = tmp_path_factory.getbasetemp() / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)[0]

    return read


def assert_links(table, ir="ir", er="er"):
    assert table.column(ir).numbers().tolist() == IR
    assert table.column(er).numbers().tolist() == ER


@pytest.mark.parametrize(
    "text",
    [
        "ir,er\n-54.5,-60\n-52,-61.25\n-57,-66",
        " IR , Er \r\n −54.5 , –60\r\n-52,\xa0-61.25\r\n-57,-66\r\n",
        "ir;er\n-54,5;-60\n-52;-61,25\n-57;-66\n",
        "sep=|\nir|er\n-54.5|-60\n-52|-61.25\n-57|-66\n",
        "ir\ter\n-54,5\t-60\n-52\t-61,25\n-57\t-66\n",
        "ir,\ter\n-54.5,\t-60\n-52,\t-61.25\n-57,\t-66\n",
        "ir er\n-54,5 -60\n-52 -61,25\n-57 -66\n",
        "Run 2\n  ir (dB)   er (dB)\n -54.5   -60\n -52   -61.25\n -57   -66\n",
        '"ir","er","note"\n"-54,5",-60,"a,\nb"\n-52 ,"-61.25" ,\n-57,-66,5" up\n',
        "Lab A, run 2\nRate,100\n\nir,er,\n,,\n-54.5,-60,\n\n-52,-61.25,\n-57,-66,\n,,\n",
        '"ir","er"\n"-54.5","-60"\n"-52",-61.25\n"",""\n-57,"-66"\n',
        "ir,er\n-,-\n-54.5,-60\n-52,-61.25\n-57,-66\n",
        "ir,er\ndBm,dBm\n-54.5,-60\n-52,-61.25\n-57,-66\n",
        "# made today\n# ir er\n-54.5 -60\n% pause\n-52 -61.25\n-57 -66\n",
        "#,ir,er\n1,-54.5,-60\n2,-52,-61.25\n3,-57,-66\n",
        ",ir,er\n0,-54.5,-60\n1,-52,-61.25\n2,-57,-66\n",
        "ir,er,\n-54.5,-60,0\n-52,-61.25,1\n-57,-66,2\n",
        "day,ir,er\n9 Feb 2020,-54.5,-60\n9 Feb 2020,-52,-61.25\n9 Feb 2020,-57,-66\n",
    ],
)
def test_text_forms_give_the_same_numbers(table, text):
    assert_links(table(text))


@pytest.mark.parametrize("title", ["", "Lab A\n"])
@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "  "])
def test_columns_without_a_header_count_from_one(table, title, separator):
    text = "".join(f"{ir}{separator}{er}\n" for ir, er in zip(IR, ER, strict=True))
    assert_links(table(title + text), "1", "2")


def test_ids_that_are_partly_digits_do_not_make_a_header(table):
    ids = table("1,b8,4\n2,01,5\n3,b8,6\n4,01,7\n5,02,8\n6,b8,9\n").column("2")
    assert ids.labels()[0] == ["b8", "01", "02"]
    assert ids.lines.tolist() == [1, 2, 3, 4, 5, 6]


def test_a_number_that_is_also_a_name_is_ambiguous(table):
    from_pandas = table("0,1\n-54.5,-60\n-52,-61.25\n-57,-66\n")
    with pytest.raises(InputError, match=r'ambiguous; write "#1" .* or "#2"'):
        from_pandas.column("1")
    with pytest.warns(SwiptsimWarning, match="read as a name"):
        assert_links(from_pandas, "#1", "#2")


def test_one_column_with_decimal_commas_needs_its_header(table):
    assert table("rssi\n-54,5\n-52\n-57,0\n").column(None).numbers().tolist() == IR
    with pytest.warns(SwiptsimWarning, match="two columns"):
        table("-54,5\n-52,0\n")


def test_gaps_are_nan(table):
    gappy = table("a,b\n#N/A,1\nNaN,2\n,3\nlost,4\n127.0,5\n6\n")
    assert_array_equal(gappy.column("a").numbers(("Lost", "127")), [np.nan] * 5 + [6])
    assert_array_equal(gappy.column("b").numbers(), [1, 2, 3, 4, 5, np.nan])


def test_a_gap_in_the_first_row_is_not_a_header(table):
    assert_array_equal(table("id,a\nx,NaN\ny,2\nz,3\n").column("a").numbers(), [np.nan, 2, 3])


@pytest.mark.parametrize("cell", ["1-2j", "(1-2j)", "1 - 2i", "1+-2j", "1.0e+00-2.0E+00I", "1−2*i"])
@pytest.mark.parametrize("separator", [",", " "])
def test_complex_spellings(table, cell, separator):
    text = f"h{separator}g\n{cell}{separator}3\n4{separator}5\n"
    assert table(text).column("h").numbers().tolist() == [1 - 2j, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n\nx,4\n5,6\n", "line 4, column a: 'x' is not"),
        ("a,b\nx,2\n3,4\n5,6\n", "line 2, column a: 'x' is not"),
        ("a,b\n1,2\n(54),4\n5,6\n", "line 3.*not a plain number"),
        ('a,b\n"1,300",2\n975,4\n', "line 2.*'1,300' is ambiguous"),
        ("a;b\n1.300;2,5\n975;4\n", "line 2.*'1.300' is ambiguous"),
        ("a;b\n1.5;2\n1,5;4\n2,5;4\n", "line 2.*mixes points and commas"),
        ("a,b\n1,2\n3,5,4\n5,6\n", "line 3: 3 cells"),
        ("-1.5,2\n3,5,4\n5,6\n", "line 2: 3 cells"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "line 3: 2 cells"),
        ('a,b\n1,2\n"3,4\n5,6\n', "line 3.*quotes"),
        ("a,a\n1,2\n", "ambiguous"),
        ("b,c\n1,2\n", "no column 'a'; give one of 'b', 'c'"),
        ("a,b\n", "no rows of numbers"),
        ("", "empty"),
        (b"MATLAB 7.3 MAT-file", "damaged"),
        (b"PK\3\4 cut short", "damaged"),
        (b"\x93NUMPY\1", "damaged"),
    ],
)
def test_bad_tables_are_named(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text).column("a").numbers()


@pytest.mark.parametrize("cell", ["1", '"1,5"'])
def test_line_numbers_run_on_across_chunks(table, monkeypatch, cell):
    monkeypatch.setattr(delimited, "_CHUNK", 50)
    column = table("a,b\n" + "".join(f"{n},{cell}\n\n" for n in range(2, 200, 2))).column("a")
    assert column.lines.tolist() == column.numbers().tolist() == list(range(2, 200, 2))


def saved(save, *arguments, **keywords):
    save(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


def test_arrays(table):
    assert_links(table(saved(np.save, np.c_[IR, ER])), "1", "2")
    assert_links(table(saved(np.save, np.array([IR, ER]))), "1", "2")
    assert_links(table(saved(np.save, np.rec.fromarrays([IR, ER], names="ir,er"))))
    assert_links(table(saved(np.savez_compressed, ir=IR, er=ER, notes={"a": 1})))
    assert_links(table(saved(savemat, {"ir": IR, "er": ER, "note": "hi"}, do_compression=True)))
    assert_links(table(saved(savemat, {"s": {"ir": IR, "er": ER}})), "s.ir", "s.er")
    assert_links(table(saved(savemat, {"H": np.c_[IR, ER], "fs": 1})), "H:1", "H:2")


def test_pickled_arrays_are_never_loaded(table):
    with pytest.raises(InputError, match="pickled"):
        table(saved(np.save, np.array([1, {}], object))).column(None)


def test_missing_is_matched_in_single_precision(table):
    column = table(saved(np.save, np.float32([-99.9, 1]))).column(None)
    assert_array_equal(column.numbers(("-99.9",)), [np.nan, 1])


@pytest.mark.parametrize(
    ("content", "limits"),
    [
        (b"1\n2\n3\n", Limits(rows=2)),
        (b"1,2,3\n", Limits(cells=2)),
        (saved(np.save, np.ones(3)), Limits(rows=2)),
        (saved(np.savez_compressed, a=np.zeros(10_000)), Limits(size=5000)),
        (saved(savemat, {"a": np.zeros(10_000)}, do_compression=True), Limits(size=5000)),
    ],
    ids=["lines", "cells", "npy", "npz", "mat"],
)
def test_limits(tmp_path, content, limits):
    (path := tmp_path / "big").write_bytes(content)
    assert read_table(path)[1] == hashlib.sha256(content).hexdigest()
    with pytest.raises(InputError, match="over the limit"):
        read_table(path, limits=limits)


def test_workbooks(tmp_path, monkeypatch):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Only notes"])
    sheet = book.create_sheet("Run A")
    for row in [["Title"], [], ["ir", "er", "share"], *zip(IR, ER, [0.45] * 3, strict=True)]:
        sheet.append(row)
    for cell in sheet["C"]:
        cell.number_format = "0%"
    book.save(path := tmp_path / "book.xlsx")
    assert_links(read_table(path)[0])
    assert read_table(path)[0].column("share").numbers(unit="%").tolist() == [45] * 3

    book.create_sheet("Run B").append([1, 2])
    book.save(path)
    assert_links(read_table(path, sheet="run a")[0])
    with pytest.raises(InputError, match="several sheets"):
        read_table(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        read_table(path)


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(FINITE, FINITE), min_size=1), st.sampled_from(",;\t "), st.booleans())
def test_written_numbers_read_back_exactly(table, rows, separator, header):
    lines = [("a", "b")] * header + rows
    read = table("".join(f"{a}{separator}{b}\n" for a, b in lines))
    assert list(zip(*(read.column(n).numbers() for n in "12"), strict=True)) == rows


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from([*'01,;. \t\n\n"#-ja%', "nan", "inf", "sep=", "dB"])).map("".join))
def test_any_text_gives_numbers_or_an_input_error(table, text):
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        table(text).column("#1").numbers()
