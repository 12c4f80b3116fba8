"""Each cell of a table is a gain, or is known to be something else, or is refused."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal
from writers import workbook, written

H = np.array([[0.5, -1.25, 2.5], [3.5, 0.75, -4.5], [-0.125, 6.5, 7.5]])
ROWS = [",".join(map(str, row)) for row in H]


def saved(template, form):
    """The table as text with this delimiter, or as a workbook. {0}, {1} and {2} are H's rows."""
    text = template.format(*ROWS).replace(" | ", "\n")
    if form != "xlsx":
        return text.replace(",", form)
    cells = [[cell or None for cell in line.split(",")] for line in text.split("\n")]
    return written(workbook, H=cells)


forms = pytest.mark.parametrize("form", [",", "\t", "xlsx"])


@forms
@pytest.mark.parametrize(
    "template",
    [
        "a,b,c,notes | {0},- | {1}, | {2},2nd floor",
        "alice,bob,carol,Comment | {0},ok | {1},ok | {2},n/a",
        "s1,s2,s3,Bemerkung,Wetter | {0},,Regen | {1},Wand, | {2},,",
        "s1,s2,s3,remarks | {0}, | {1}, | {2},",
        "s1,s2,s3 | {0} | {1},moved | {2}",
        "{0},clear | {1},behind a wall | {2},clear",
        "id,site,s1,s2,s3 | 1,roof,{0} | 2,hall,{1} | 3,lab,{2}",
        "relay,,s1,s2,s3 | a,,{0} | b,,{1} | c,,{2}",
        "relay,s1,s2,s3 | unit,V/V,V/V,V/V | a,{0} | b,{1} | c,{2}",
        "relay,s1,s2,s3 | -,-,-,- | a,{0} | b,{1} | c,{2}",
        "alice,bob,carol | (linear),(linear),[-] | {0} | {1} | {2}",
        "s1,s2,s3,SNR | -,-,-,dB | {0},10 | {1},12.5 | {2},9",
        "s1,s2,s3,rowSum,Mean | {0},1.75,0.58 | {1},-0.25,-0.08 | {2},13.9,4.6",
        "distance (m),user A,user B,user C | 12.5,{0} | 80,{1} | 9,{2}",
        "run,level_1,h_0,h_1,h_2 | 4,10,{0} | 4,20,{1} | 4,30,{2}",
        "time,tx1,tx2,tx3 | 10:30,{0} | 10:31,{1} | 10:32,{2}",
        "Channel gains,,, | north,{0} | east,{1} | west,{2} | End of the table,,,",
        ",0,1,2,Total | 0,{0},1.75 | 1,{1},-0.25 | 2,{2},13.875",
        "Eb/N0,0,1,2 | 2.5,{0} | 2.5,{1} | 2.5,{2}",
        "SNR,10.5, | {0} | {1} | {2}",
        "#SNR,10 | ##### | {0} | #TODO | {1} | {2}",
    ],
)
def test_what_is_known_is_left_out(load, template, form):
    assert_array_equal(load(saved(template, form)), H)


@forms
@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("relay,s1,s2,s3 | north,,, | east,{0} | west,{1}", "2, column 2: the cell is empty"),
        ("north,{0} | east,{1} | west,,,", "3, column 2: the cell is empty"),
        ("r1,,, | r2,{0} | r3,{1}", "1, column 2: the cell is empty"),
        ("r1,lost,lost,lost | r2,{0} | r3,{1}", "1, column 2: 'lost'"),
        ("s1,s2,s3 | lost,gone,away | {0} | {1}", "2, column 1: 'lost'"),
        ("s1,s2,s3 | lost,2, | {0} | {1}", "2, column 1: 'lost'"),
        ("{0} | --,--,-- | {1}", "2, column 1: '--'"),
        ("14.03.2024,02.01.2024,09.01.2024 | {0} | {1}", "1: the column '14.03.2024'"),
        ("00/01/1900,{0} | 02/01/1900,{1}", "1, column 1: '00/01/1900'"),
        ("{0},lost | {1},lost | {2},lost", "1, column 4: 'lost'"),
        ("s1,s2,s3,s4 | {0},a | {1},b | {2},c", "1: the column 's4' holds no gains"),
        ("s0,s1,s2,s3 | a,{0} | b,{1} | c,{2}", "1: the column 's0' holds no gains"),
        ("s0,s1,s2,s3 | ,{0} | ,{1} | ,{2}", "1: the column 's0' holds no gains"),
        ("alice,bob,carol,dave | {0}, | {1},", "1 names 4 columns"),
        ("s1,s2,s3,remarks | {0},ok | {1},ok | 1,{2}", "4 has 4 values"),
        ("s1,s2,Höhe | {0} | {1}", "the column 'Höhe'"),
        ("alice,bob,Total | {0} | {1}", "the column 'Total'"),
        ("s1,,s2, | {0},1 | {1},2", "1: the column"),
        ("s1 (dB),s2 (dB),s3 (dB) | {0} | {1}", "column of amplitudes"),
        ("s1,s2,s3 | [dBm],[dBm],[dBm] | {0} | {1}", "column of amplitudes"),
        ("ReH1,ImH1,ReH2,ImH2 | {0},1 | {1},2", "complex gains as"),
        ("h1_I,h1_Q | 0.5,1.5 | 2.5,3.5", "complex gains as"),
        ("abs(h),arg(h) | 0.5,1.5 | 2.5,3.5", "complex gains as"),
        ("r,theta | 0.5,1.5 | 2.5,3.5", "complex gains as"),
        ("0,1,Höhe | {0} | {1}", "the column 'Höhe'"),
        ("x,y,x,y | {0},1 | {1},2", "complex gains as"),
        ("r1 re,{0} | r1 im,{1}", "2: 'r1 im' is not a relay"),
        ("a,{0} | Summe,{1} | b,{2}", "2: 'Summe' is a summary"),
        ("a,{0} | b,{1} | SNR (dB),{2}", r"3: 'SNR \(dB\)' is not a relay"),
        ("7,1,{0} | 7,2,{1} | 7,3,{2}", "--index"),
        ("snr,s1,s2 | 0,1.5,2 | 0,2.5,3 | 10,0.5,1 | 10,3.5,4", "--rows 2"),
    ],
)
def test_what_is_not_known_is_refused(load, template, message, form):
    with pytest.raises(ValueError, match=message):
        load(saved(template, form))


@forms
@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("ap,a,b,c,d | x,{0},1.5 | y,{1},1.5? | z,{2},[2]", r"3, column 5: '1\.5\?' is not"),
        ("{0},n/a | {1},n/a | {2},0.5", "1, column 4: 'n/a' is not a number, and .* 3 has 4"),
        ("s1,s2,s3,s4 | {0}, | {1},1.5 | {2},", "2(, column 4: the cell is empty| has 3)"),
        ("0.5,{0} | lost,{1} | lost,{2}", "2 has 'lost'"),
    ],
)
def test_where_most_rows_are_damaged_one_of_those_is_named(load, template, message, form):
    with pytest.raises(ValueError, match=message):
        load(saved(template, form))


ERRORS = ["#NV", "#ЗНАЧ!", "#¡VALOR!", "#NOM?", "#N/B", "#SAYI/0!", "#YOK", "#HIÁNYZIK", "#CALC!"]
ERRORS += ["########", "Err:502", "1.#J", "-1.#IND00e+000", "-nan(ind)", "NaNQ", "<NA>", "=B1*2"]


@pytest.mark.parametrize("delimiter", [", ", ";", "\t", " "])
@pytest.mark.parametrize("cell", ERRORS)
def test_an_error_is_neither_a_comment_nor_a_label(load, cell, delimiter):
    for lost in (np.s_[0, 0], np.s_[1, 0], np.s_[2, 2], np.s_[:, 0], np.s_[:, 2], 0, 2):
        cells = H.astype(object)
        cells[lost] = cell
        with pytest.raises(ValueError, match=r"line \d"):
            load("\n".join(delimiter.join(map(str, row)) for row in cells))


def test_tabs_align_or_part_empty_cells(load):
    assert_array_equal(
        load("0.5\t\t1.5\t\t2.5\n3.5\t\t4.5\t\t5.5"), [[0.5, 1.5, 2.5], [3.5, 4.5, 5.5]]
    )
    assert_array_equal(load("a\t\t1.5\t2.5\nlong name\t3.5\t4.5"), [[1.5, 2.5], [3.5, 4.5]])
    for text in ("0.5\t\t1.5\t2.5\n3.5\t\t4.5\t5.5", "0.5\t\t1.5\n2.5\t3.5\t\n4.5\t\t5.5"):
        with pytest.raises(ValueError, match="line 1, column 2: the cell is empty"):
            load(text)


def test_remarks_between_spaces(load):
    text = saved("s1,s2,s3,remarks | {0},behind a wall | {1} | {2},in room 2b", " ")
    assert_array_equal(load(text), H)
    with pytest.raises(ValueError, match="line 2, column 4: 'dB'"):
        load(saved("s1,s2,s3 | {0},dB | {1},dB", " "))
    with pytest.raises(ValueError, match="line 1, column"):
        load("0.5 1.5 2.5,a\n3.5 4.5 5.5,b\n6.5 7.5 8.5,c")


def test_the_header_that_savetxt_writes_as_a_comment(load):
    assert_array_equal(load(written(np.savetxt, np.c_[H, H.sum(1)], header="h1 h2 h3 sum")), H)
    with pytest.raises(ValueError, match="line 1: the column 'im'"):
        load(written(np.savetxt, H[:, :2], header="re im"))


@pytest.mark.parametrize("names", [["trial", "ap"], [None, None], ["seed", "relay"]])
@pytest.mark.parametrize("columns", [None, ["s1", "s2", "s3"]])
def test_levels_of_a_pandas_index(load, names, columns):
    frame = pd.DataFrame(H, pd.MultiIndex.from_product([[42], [1, 2, 3]], names=names), columns)
    assert_array_equal(load(frame.to_csv(), header=True), H)
    assert_array_equal(load(frame.to_csv(header=False), index=True), H)


def test_formulas_count_once_they_are_calculated(load):
    def formulas(values):
        with xlsxwriter.Workbook(file := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            for (m, n), value in np.ndenumerate(values):
                sheet.write_formula(m, n, f"={H[m, n]}", None, value)
        return file.getvalue()

    assert_array_equal(load(formulas(H)), H)
    with pytest.raises(ValueError, match="row 3, column 2: the formula has no saved value"):
        load(formulas(np.where(H == 6.5, 0, H)))


@pytest.mark.parametrize("style", ["d-mmm", "mm:ss", "[h]:mm"])
@pytest.mark.parametrize("cells", ["A1:C1", "A3:C3", "A1:A3", "C1:C3"])
def test_gains_formatted_as_dates(load, cells, style):
    book = openpyxl.Workbook()
    for row in abs(H / 8).tolist() if ":" in style else H.tolist():
        book.active.append(row)
    for cell in np.ravel(book.active[cells]):
        cell.number_format = style
    with pytest.raises(ValueError, match=r"row \d, column \d: .*not a number"):
        load(written(book.save))


def test_dates_and_times_as_labels(load):
    for first in (datetime.datetime(2024, 5, 1), datetime.datetime(2024, 5, 1, 10, 30)):
        rows = [[first + datetime.timedelta(m), *row] for m, row in enumerate(H.tolist())]
        assert_array_equal(load(written(workbook, H=rows)), H)
    rows = [[datetime.time(10, m), *row] for m, row in enumerate(H.tolist())]
    assert_array_equal(load(written(workbook, H=[["time", "alice", "bob", "eve"], *rows])), H)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffversion https://git-lfs.github.com/spec/v1\r\noid sha256:0a1b\r\nsize 3\r\n",
        "/annex/objects/SHA256E-s72128--0a1b.csv\n",
        "outs:\n- md5: a304afb96\n  size: 37891850\n  path: H.csv\n",
    ],
)
def test_a_pointer_is_not_the_data(load, text):
    with pytest.raises(ValueError, match=r"pointer|no table"):
        load(text)
