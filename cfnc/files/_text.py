"""Text files: their encoding, their comments, and the variables that they name."""

import json
import math
import re
from functools import partial

import numpy as np

from cfnc.files import _brackets, _display, _market, _names, _octave
from cfnc.files._cells import COMMENT, is_number, is_word, plain
from cfnc.files._delimiters import Line
from cfnc.files._reading import Array, Reading, parsing
from cfnc.files._variables import choose

_Page = tuple[int, ...]

_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # as a terminal's log has it
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|"")*+"(?![^,;\t\n])')
_BLOCK_COMMENT = re.compile(r"(?ms)^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$")
_COMMENT_LINE = re.compile(rf"[\s,;]*(?:{COMMENT.pattern}|>>|octave:\d+>)")
# After a number or its punctuation, so that `relay #1` and `50%` are left alone. So are the cells
# `1.#IND`, which old C libraries print for NaN, and `,#####`.
_TRAILING_COMMENT = re.compile(
    r"(?:(?<=[\d.\[\]);,])|(?<=\d[ij]))(?!(?<=[\d.])%|(?<=1[.,])#[A-Z]"
    r"|(?:(?<=[,;])|\t)\s*#[^\s\d,;a-z]+\s*(?:[,;\t]|$)|\s+#{3,}\s*$)"
    rf"\s*(?:{COMMENT.pattern})(?!(?<=%)\s*([;,]|$))"
)
_NOT_READ = {  # by how the text starts
    r"version https://(git-lfs|hawser)\.|/annex/objects/": (
        "a pointer, and not the data: fetch that with git lfs pull, or git annex get"
    ),
    r"""(\[\s*)*\{\s*["'].*?["']\s*:""": "a JSON object: save the matrix alone, as nested lists",
    r"(?i:<(!doctype|\?xml|html|table)\b)": "a web page, or XML: save the table as CSV",
}
_ASSIGNMENT = re.compile(
    r"\s*(?P<name>[A-Za-z_][\w.]*)?(?:\(:, ?:(?P<page>(?:, ?[1-9]\d*)+)\))?\s*=\s*"
    rf"(?P<rest>$|{_brackets.OPENING.pattern}.*)"
)
# A script's text, function handle or truth value. With a second `=`, the line may do more.
_OTHER_VARIABLE = re.compile(r"""\s*\w+\s*=\s*(['"@]|\{\s*['"]|(?i:true|false)\b)[^=]*""")


def read(data: bytes, reading: Reading) -> Array:
    with parsing("text, .npy, .npz, .xlsx, .mat or HDF5 file"):
        text = data.decode(json.detect_encoding(data), "surrogateescape")
    if "\0" in text:
        raise ValueError("the file is neither text nor .npy, .npz, .xlsx, .mat or HDF5")
    text = plain(_COLOUR.sub("", text)).replace("\r\n", "\n").replace("\r", "\n")
    for start, what in _NOT_READ.items():
        if re.match(rf"\s*+(?:{start})", text):
            raise ValueError(f"the file is {what}")
    if banner := _market.BANNER.search(text[:1024]):
        for comment in re.findall(r"(?m)^%.*", text[:4096]):
            reading.describe("a comment", comment)
        matrix: Array = _market.read(banner, text)
        return matrix
    if _octave.is_saved_text(text):
        reading.draws = "last"
        return _octave.read(text, reading)
    lines = _lines(text, reading)
    variables = _variables(lines, reading) if "=" in text else {}
    if not variables:
        return _matrix(lines, reading)
    readers = {name: partial(_variable, pages, reading) for name, pages in variables.items()}
    return choose(readers, reading)


def _lines(text: str, reading: Reading) -> list[Line]:
    """The numbered lines that hold more than a comment. The comments become captions."""
    if "{" in text:
        text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text)
    if '"' in text:  # A cell of several lines is one row, and counts as a spreadsheet counts it.
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    lines: list[Line] = []
    comments: list[Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        if "#" in line or "%" in line or "/" in line or ">" in line:
            kept = "" if _COMMENT_LINE.match(line) else _TRAILING_COMMENT.split(line, 1)[0]
            if not kept or "[" in kept or "]" in kept:  # Others are on one row or setting.
                comments.append((number, line[len(kept) :]))
            line = kept
        if line and not line.isspace():
            lines.append((number, line))
    above = [comment for comment in comments if lines and comment[0] < lines[0][0]]
    if above and _names_columns(header := (above[-1][0], above[-1][1].lstrip("#%/ ")), lines[0]):
        comments.remove(above[-1])
        lines.insert(0, header)
    for number, comment in comments:
        reading.describe(f"line {number}", comment)
    return lines


def _names_columns(comment: Line, row: Line) -> bool:
    """Whether a comment is a header, as `numpy.savetxt` writes one."""
    names, cells = (re.findall(r"[^\s,;]+", line) for _, line in (comment, row))
    fits = len(names) == len(cells) and all(map(is_word, names)) and all(map(is_number, cells))
    is_header = _names.series(names) or any(map(_names.NOT_A_GAIN.fullmatch, names))
    return fits and bool(is_header) and not any(map(_names.PROSE.fullmatch, names))


def _variables(lines: list[Line], reading: Reading) -> dict[str, dict[_Page, list[Line]]]:
    """The lines under each `H =` or `H(:,:,2) =`, by name and page."""
    variables: dict[str, dict[_Page, list[Line]]] = {}
    preamble: list[Line] = []
    name, body = "ans", preamble
    for number, line in lines:
        match = _ASSIGNMENT.fullmatch(line) if "=" in line else None
        if not match or not (match["name"] or match["page"]):
            if not _OTHER_VARIABLE.fullmatch(line) or line.split("=")[0].strip() in variables:
                body.append((number, line))
            continue
        page = tuple(map(int, re.findall(r"\d+", match["page"] or "")))
        # Below `H =`, Octave calls the pages `ans`, and MATLAB's disp gives them no name.
        if not page or match["name"] not in (None, "ans"):
            name = match["name"]
        pages = variables.setdefault(name, {})
        if page and pages.get(()) == []:
            del pages[()]
        if page in pages or any(len(other) != len(page) for other in list(pages)[:1]):
            raise ValueError(f"line {number}: {name} is given a second time")
        body = pages[page] = [(number, match["rest"])] if match["rest"] else []
    if variables:
        _display.take_title(preamble, reading)
    return variables


def _variable(pages: dict[_Page, list[Line]], reading: Reading) -> Array:
    if () in pages:
        return _matrix(pages[()], reading)
    order = sorted(pages)
    counts = tuple(map(max, zip(*order, strict=True)))
    if math.prod(counts) != len(order):
        raise ValueError(f"only {len(order)} of its {math.prod(counts)} pages are there")
    matrices = [_matrix(pages[page], reading) for page in order]
    for page, matrix in zip(order, matrices, strict=True):
        if matrix.shape != matrices[0].shape:
            raise ValueError(
                f"line {pages[page][0][0]}: the page has shape {matrix.shape}, "
                f"but the first has {matrices[0].shape}"
            )
    return np.reshape(matrices, counts + matrices[0].shape)


def _matrix(lines: list[Line], reading: Reading) -> Array:
    for start, (_, line) in enumerate(lines):
        if "[" in line and _brackets.OPENING.match(line.lstrip()):
            _display.take_title(lines[:start], reading)
            return _brackets.read(lines[start:])
    # Without its brackets, `1 2; 3 4` on a line of its own is still a matrix.
    if len(lines) == 1 and ";" in lines[0][1].rstrip("; \t") and reading.use("decimal") != ",":
        number, line = lines[0]
        if re.search(r"[\d.ij](,?\s+|,)[+-]?[\d.]", line.partition(";")[0]):
            return _brackets.read_bare(number, line, reading)
    return _display.read(lines, reading)
