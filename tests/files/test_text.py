"""Text as people type it, and as their programs print it."""

import gzip
import io
import json
import os
import re
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cfnc

H = np.array([[0.5, -1.25, 2], [3.5, 0.75, -4], [-0.125, 6, 7.5]])
CSV = "0.5,-1.25,2\n3.5,0.75,-4\n-0.125,6,7.5\n"
SPACED = CSV.replace(",", " ")
Z = np.array([[1 + 2j, -0.5 - 1j], [3j, 4.25]])


def labelled(text, labels, delimiter=","):
    return "".join(f"{a}{delimiter}{b}\n" for a, b in zip(labels, text.splitlines(), strict=True))


REAL = {
    "commas": CSV,
    "commas and spaces": CSV.replace(",", ", "),
    "tabs": CSV.replace(",", "\t"),
    "aligning tabs": CSV.replace(",-", "\t\t-").replace(",", "\t"),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CSV.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": SPACED.replace(".", ","),
    "quoted decimal commas": '"0,5","-1,25",2\n"3,5","0,75",-4\n"-0,125",6,"7,5"',
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CSV),
    "no-break spaces": CSV.replace(",", "\xa0"),
    "trailing commas": CSV.replace("\n", ",\n") + ",,,\n",
    "trailing semicolons": SPACED.replace("\n", ";\n"),
    "an empty first column": labelled(CSV, ["", "", ""]),
    "double spacing": CSV.replace("\n", "\r\r\n"),
    "old Mac line ends": CSV.replace("\n", "\r"),
    "typeset minus": CSV.replace("-", "−"),
    "full-width forms": CSV.replace("0.5,", "０．５，"),
    "Fortran exponents": CSV.replace("0.5", "5.0D-01"),
    "comments": "# 1,2,3\n% 4\n" + CSV.replace("\n", "  # 1, 2\n", 1) + "// 5 6 7",
    "a block comment": f"%{{\n9 9 9\n%}}\n{SPACED}",
    "a header": f"s1,s2,s3\n{CSV}",
    "a title": f"Measured in room 12, 3 relays\n\n{CSV}",
    "a title that starts with a number": f"3 relays and 3 sources\n{CSV}",
    "a title as wide as the table": f"SNR 10 dB\n{SPACED}",
    "export details": f"sep=,\nDate,2024-05-01\nSNR,10\n\n{CSV}Source: the lab\n",
    "a setting": f"snr = 10.5\n{SPACED}",
    "labels": "relay,a,b,c\n" + labelled(CSV, ["north", '"east, far"', "west"]),
    "numbered labels": labelled(SPACED, ["Relay 1", "Relay 2", "Relay 3"], " "),
    "a named index": "relay,a,b,c\n" + labelled(CSV, "123"),
    "numbers around a corner": ",1,2,3\n" + labelled(CSV, "123"),
    "a named corner": "relay,1,2,3\n" + labelled(CSV, ["r1", "r2", "r3"]),
    "R": '"V1" "V2" "V3"\n' + labelled(SPACED, ['"r1"', '"r2"', '"r3"'], " "),
    "Markdown": "| a | b | c |\n|---|:-:|---|\n" + labelled(CSV, "   ", ",").replace(",", " | "),
    "a MATLAB literal": "[0.5 -1.25 2; 3.5 .75 -4; -0.125 6 7.5]",
    "without brackets": "0.5 -1.25 2; 3.5 .75 -4; -0.125 6 7.5\n",
    "a script": "clear\nH = [0.5, -1.25, ...\n 2 % first\n3.5 .75 -4;\n-0.125 6 7.5];\nsnr = 10;",
    "a script with other variables": f"H = [{SPACED}];\nsite = 'roof';\nf = @(x) x(1, :);",
    "a remark of two lines": "a,b,c,notes\n" + CSV.replace("\n", ',"moved,\n2 m"\n', 1),
    "a fence": "```\n" + labelled(CSV, ["north", "east", "west"]) + "```",
    "colours": CSV.replace("0.75", "\x1b[1;31m0.75\x1b[0m"),
    "MATLAB's display": f">> H\n\nH =\n\n  3×3 single matrix\n\n{SPACED}\n>> snr\nsnr =\n  10\n",
    "a common factor": "   1.0e-03 *\n\n500 -1250 2000\n3500 750 -4000\n-125 6000 7500\n",
    "groups of columns": (
        "H =\n\n  1.0e+01 *\n\n  Columns 1 through 2\n\n.05 -.125\n.35 .075\n-.0125 .6\n\n"
        "  Column 3\n\n.2\n-.4\n.75\n"
    ),
    "print": str(H),
    "repr": f"H = np.{H.astype(np.float32)!r}",
    "JSON": json.dumps(H.tolist(), indent=2),
    "a list on each line": "\n".join(map(str, H.tolist())),
}


@pytest.mark.parametrize("name", REAL)
def test_real(load, name):
    assert_allclose(load(REAL[name]), H, rtol=1e-15)
    assert load(REAL[name]).shape == (3, 3)


@pytest.mark.parametrize(
    "text",
    [
        "1+2i,-0.5-1i\n0+3i,4.25+0i",
        "1+2i,-0.5+-1i\n3i,4.25",
        "1 + 2i   -0.5 - 1i\n0 + 3i   4.25 + 0i",
        "1+2i;-0,5-i\n3i;4,25",
        "(1,2) (-0.5,-1)\n(0,3) (4.25,0)",
        "[1+2i -0.5 - i; 3*j, 4.25]",
        "2×2 Matrix{ComplexF64}:\n 1.0+2.0im -0.5-1.0im\n 0.0+3.0im 4.25+0.0im",
        str(Z),
        repr(Z),
        str(Z.tolist()),
    ],
)
def test_complex(load, text):
    assert_array_equal(load(text), Z, strict=True)


def test_a_space_before_the_sign_separates_as_in_matlab(load):
    assert_array_equal(load("[1 -2i; i 4]"), [[1, -2j], [1j, 4]])


def test_real_rows_before_a_complex_one_are_kept(load):
    assert_array_equal(load("1.5 2\n3 4\n5 6i"), [[1.5, 2], [3, 4], [5, 6j]])


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(load, encoding):
    assert_array_equal(load(f"Kanäle\r\n{CSV.replace('-', '–')}".encode(encoding)), H)


@pytest.mark.parametrize(
    ("encoding", "label"), [("cp1251", "ИС"), ("gbk", "中继"), ("cp1252", "Ü")]
)
def test_labels_in_any_code_page(load, encoding, label):
    text = labelled(CSV, [f"{label}{m}" for m in range(3)])
    assert_array_equal(load(text.encode(encoding)), H)


def test_gzip_and_a_misleading_name(load):
    assert_array_equal(load(gzip.compress(CSV.encode()), "H.csv.gz"), H)
    assert_array_equal(load(SPACED, "saved-as-ascii.mat"), H)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CSV.encode("utf-16"))))
    assert_array_equal(cfnc.load_channels("-"), H)


@pytest.mark.skipif(os.name != "posix", reason="needs a pipe that does not block")
def test_standard_input_that_does_not_block_is_read_to_its_end(monkeypatch):
    reader, writer = os.pipe()
    os.set_blocking(reader, False)
    first, rest = CSV.encode().split(b"\n", 1)
    os.write(writer, first + b"\n")
    threading.Timer(0.1, lambda: (os.write(writer, rest), os.close(writer))).start()
    with open(reader) as stream:
        monkeypatch.setattr("sys.stdin", stream)
        assert_array_equal(cfnc.load_channels("-"), H)


@pytest.mark.parametrize(
    "text",
    [
        "H(:,:,1) =\n1 2\n3 4\n5 6\nH(:,:,2) =\n1.0e+01 *\n.7 .8\n.9 1\n1.1 1.2",
        "(:,:,1) =\n1 2\n3 4\n5 6\n(:,:,2) =\n7 8\n9 10\n11 12",
        "H =\n\nans(:,:,1) =\n1 2\n3 4\n5 6\nans(:,:,2) =\n7 8\n9 10\n11 12",
        "H(:,:,2) = [7 8; 9 10; 11 12];\nH(:,:,1) = [1 2; 3 4; 5 6];",
        str(np.arange(1, 13).reshape(2, 3, 2)),
    ],
)
def test_stacks(load, text):
    assert_allclose(load(text), np.arange(1, 13).reshape(2, 3, 2), rtol=1e-15)


@pytest.mark.parametrize(
    "matrix",
    [
        [[0, 1], [1, 0]],
        [[1, 2], [3, 4], [5, 6]],
        [[1, 2], [2, 1]],
        [[1, 0.5], [2, 0.25]],
        [[1, 2], [0.5, 0.25]],
        np.eye(4),
        np.ones((5, 5)),
    ],
)
def test_small_integers_are_gains(load, matrix):
    text = "\n".join(",".join(f"{x:g}" for x in row) for row in matrix)
    assert_array_equal(load(text), matrix)


COUNT = [[0, 1, 2]]
AMBIGUOUS = [
    (f"0,1,2\n{CSV}", "header", {True: H, False: np.vstack([COUNT, H])}),
    (f"10,20,40\n{CSV}", "header", {True: H}),
    ("0,1\n5,6\n7,9", "header", {True: [[5, 6], [7, 9]]}),
    ("2 2\n.5 .1\n.2 .7", "header", {True: [[0.5, 0.1], [0.2, 0.7]]}),
    ("0,1,2\n.5,.1,.2\n.3,.4,.6", "header", {True: [[0.5, 0.1, 0.2], [0.3, 0.4, 0.6]]}),
    (f"h1_re,h1_im,x\n{CSV}", "header", {True: H}),
    (labelled(CSV, "012"), "index", {True: H, False: np.hstack([np.transpose(COUNT), H])}),
    ("a,b,c,d\n" + labelled(CSV, "123"), "index", {True: H}),
    ("1,250\t2\n3\t4,500", "decimal", {",": [[1.25, 2], [3, 4.5]], ".": [[1250, 2], [3, 4500]]}),
    ("0,973\n1,729", "decimal", {",": [[0.973], [1.729]], ".": [[0, 973], [1, 729]]}),
    ("1,2;3,4", "decimal", {",": [[1.2, 3.4]], ".": [[1, 2], [3, 4]]}),
    (f"{CSV}\n{CSV}", "rows", {3: [H, H], 6: np.vstack([H, H])}),
    (f"# draw 1\n{CSV}# draw 2\n{CSV}", "rows", {3: [H, H]}),
    (",a,b,c\n" + labelled(CSV * 2, "012012"), "rows", {3: [H, H]}),
    ("A = [1 2; 3 4]\nB = [5 6]", "key", {"A": [[1, 2], [3, 4]], "B": [[5, 6]]}),
]


@pytest.mark.parametrize(("text", "option", "readings"), AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(load, text, option, readings):
    with pytest.raises(ValueError, match=f"{option}=.*--{option}"):
        load(text)
    for value, expected in readings.items():
        assert_array_equal(load(text, **{option: value}), np.array(expected, float), strict=True)


def test_any_first_row_and_column_can_be_declared_labels(load):
    text = "0th,1st,2nd,3rd\n" + labelled(CSV, ["2.5", "5G", "6"])
    assert_array_equal(load(text, header=True, index=True), H)


def test_labels_that_are_words_satisfy_header_and_index(load):
    assert_array_equal(load(REAL["labels"], header=True, index=True), H)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("a,b\n", "no rows of numbers; line 1"),
        (CSV + "1,2\n", "line 4 has 2 values, but .* 3"),
        ("1,2\n1,5,6\n2,8,9", "line 1 has 2 values"),
        (",2,3\n4,.5,.6\n7,.8,.9", "line 1, column 1: the cell is empty"),
        (f"{CSV}-,-,-\n", "line 4, column 1: '-'"),
        ("0,973, 0,467\n-1,729, 0,716", "line 1: commas seem both"),
        ("1,2\n" + CSV, "line 1 has 2 values, but .* 3"),
        (CSV.replace("0.5", "oops"), "line 1, column 1: 'oops' is not a number"),
        (CSV.replace("0.5", ""), "line 1, column 1: the cell is empty"),
        (CSV.replace("3.5", "#N/A"), "line 2, column 1: '#N/A'"),
        (CSV.replace("0.75", ""), "line 2, column 2: the cell is empty"),
        (CSV.replace("0.75", "NaN"), "line 2, column 2: 'NaN' is not finite"),
        (CSV.replace("0.75", "1e999"), "line 2, column 2: '1e999' is not finite"),
        (CSV.replace("0.75", "1_0"), "line 2, column 2"),
        (CSV.replace("7.5", "75%"), "line 3, column 3"),
        (CSV.replace("-4", "(4)"), "line 2, column 3"),
        ("1+2j,(4)\n1,2", "line 1, column 2"),
        ("0,5;1,5\n2,5;3.5", "line 2, column 2: '3.5' does not have the decimal mark"),
        ("1 +2i 3 -4i\n5 +6i 7 +8i", "line 1: .* one complex number or two"),
        (f"real\n{CSV}imaginary\n{CSV}", "line 5.*imaginary"),
        (labelled(CSV, ["a", "b", "Total"]), "line 3: 'Total' is a summary"),
        (labelled(CSV, "abc") + "d,1", "line 4 has 1 value"),
        ("a,b,c,d\nz,1\n" + labelled(CSV, "abc"), "line 2 has 1 value"),
        (f"s1,s2,s3,s4\n{CSV}", "line 1 names 4 columns"),
        ("relay,source,gain\n0,0,.5\n0,1,.2\n1,0,.1\n1,1,.9", "links one by one"),
        ("[1 2; 3 4]'", "line 1: .* follows the matrix"),
        ("H = [1 2; 3 4];\nH(1, 2) = 5;", "line 2: .* follows the matrix"),
        ("[1 2; 3 4] + 1i * [5 6; 7 8]", "line 1: .* follows the matrix"),
        ("H = [1 2; 3 4]\nH = [5 6; 7 8]", "line 2: H is given a second time"),
        ("[1 - 2; 3 4]", "line 1, column 2"),
        ("[1 2\n3]", "line 2: row 2 has 1 values"),
        ("[1 2\n3 4", "line 1: the bracket is never closed"),
        ("[[1; 2] [3; 4]]", "line 1: blocks"),
        ("[" * 5000, "nest"),
        (str(np.ones((50, 50))), "line 1, column 4: '...' stands for"),
        ("H(:,:,2) =\n1 2\n3 4", "only 1 of its 2 pages"),
        ("Columns 3 through 4\n1 2\n3 4", "line 1: .* columns 1 through 2"),
        ("Column 1\n1\n2\nColumn 2\n3", "line 4: these columns have 1 rows"),
        ("1 2\n3 4\n1.0e+03 *\n5 6", "line 1: these numbers are not part"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\0\0\0", "neither text nor"),
    ],
)
def test_faults_are_named(load, text, message):
    with pytest.raises(ValueError, match=f"H.txt: .*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": "H"}, "key='H' .* does not apply"),
        ({"header": 0}, "header must be True or False"),
        ({"decimal": ";"}, "decimal must be one of"),
        ({"stack": "middle"}, "stack must be one of"),
        ({"rows": 2}, r"rows=2 .* shape \(3, 3\)"),
    ],
)
def test_bad_options(load, options, message):
    with pytest.raises(ValueError, match=message):
        load(CSV, **options)
