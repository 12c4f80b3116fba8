"""What a cell of text holds: a number, a number gone wrong, or a word."""

import re
from cmath import isfinite
from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile
from operator import not_

from cfnc.files._reading import option

UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_REAL = re.compile(rf"[+-]?{UNSIGNED}")
_PART = rf"(?:{UNSIGNED}|(?i:nan|inf(?:inity)?))"
_NUMBER = re.compile(
    rf"[+-]?{_PART}|(?:(?:[+-]?{_PART})? *(?:\+ *-|[+-]) *{_PART}?|{UNSIGNED})(?:\*?[ijIJ]|im)"
)
# A spreadsheet's error: nearly every language writes capitals with a slash or a closing mark.
_SHEET_ERROR = (
    r"#[¡¿]?[^\W\da-z][^\Wa-z]*(?:/[^\Wa-z]+[!?]?|[!?])(?![\w/])|#\w[\w/]*[!?](?=[,;\t|])"
    r"|#(?:NV|YOK|HIÁNYZIK|NEDOSTUPNÝ|NENÍ_K_DISPOZICI|GETTING_DATA|ERROR|FEHLER)\b(?!:| +[^\W\d])"
    # A cell that is too narrow for its number, unlike a banner, has other cells beside it.
    r"|#{2,}(?: *[,;\t|]+ *[^\s,;|]| +(?:[-+]?\d+[., ] *[-+\d#]|#{3,}( +[-+\d#]|$)))"
)
_MISSING = re.compile(
    r"(?i)<?n[/.]?a[.t]?>?|n/d|null|nil|none|missing|undefined|invalid|err(or)?|true|false|[-?.*…—]+"
    r"|[+-]?([qs]?nan[qs]?(\(.*\))?|∞)|([+-]?1[.,])?#\S*|\w+:5\d\d|=[\w(-].*"
    r"|(1899|190[04])-\d\d-\d\d.*|\d+[/.]\d+[/.](1899|190[04])\b.*"  # a small number as a date
)
_STARTS_AS_NUMBER = re.compile(r"[^\w#]{0,3}\d")
_NOT_A_GAIN = re.compile(r"[^\W\d]{3}|\d ?[x×] ?\d|\d:\d\d|\d+([-/.])\d+\1\d")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_THIN_GROUP = re.compile(r"(?<=\d)[\xa0\u2009\u202f](?=\d{3}(?!\d))")
_PLAIN: dict[int, int | None] = {
    **dict.fromkeys(map(ord, "\ufeff\u200b\x1a")),  # invisible
    **{code: code - 0xFEE0 for code in range(ord("！"), ord("～") + 1)},  # full-width
    **{0xDC00 + byte: byte for byte in range(128, 256)},  # of a code page, in labels
    **dict.fromkeys(map(ord, "−–\udc96"), ord("-")),  # The last is the dash of Windows.
}

COMMENT = re.compile(rf"(?!{_SHEET_ERROR})#|%|//")
CELLS_JUDGED = 12  # Of a long row, so many show what kind of row it is.


def plain(text: str) -> str:
    """`text` with ASCII for minus signs and full-width forms, and without invisible marks."""
    return text.removesuffix("\x1a") if text.isascii() else text.translate(_PLAIN)


def trimmed(cells: list[str]) -> list[str]:
    """The cells up to the last that holds something."""
    return cells[: len(cells) - margin(reversed(cells))]


def margin(cells: Iterable[str]) -> int:
    """How many cells are empty before the first that is not."""
    return len(list(takewhile(not_, cells)))


def span(cells: list[str]) -> range | None:
    """Where a row's numbers are, between its labels and its remarks. None if it is mostly words."""
    start = margin(cells)
    start += len(list(takewhile(is_word, cells[start:])))
    stop = next((n for n in range(len(cells), start, -1) if is_number(cells[n - 1])), start)
    judged = cells[start:stop][:CELLS_JUDGED] + list(filter(is_word, cells[stop:]))[:1]
    return range(start, stop) if 2 * sum(map(is_word, judged)) < len(judged) else None


def number(cell: str, decimal: str = ".") -> float | complex | None:
    """The value of `1.5`, `2D-3`, `1 - 2i` or `(1+2j)`, or None if `cell` is not a number."""
    if cell.startswith("(") and cell.endswith(("i)", "j)")):  # To a spreadsheet, (1.5) is -1.5.
        cell = cell[1:-1].strip()
    if not cell.isascii():
        cell = _THIN_GROUP.sub("", cell)
    if decimal == ",":
        if "." in cell or cell.endswith(","):
            return None
        cell = cell.replace(",", ".")
    elif "," in cell and _THOUSANDS.fullmatch(cell):
        cell = cell.replace(",", "")
    if not _NUMBER.fullmatch(cell):
        return None
    text = cell.lower().replace(" ", "").replace("+-", "-").replace("d", "e")
    real = text.rstrip("*ijm")
    return float(text) if real == text else complex(f"{real}j")


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    if _REAL.fullmatch(cell):
        return True
    return number(cell) is not None or ("," in cell and number(cell, ",") is not None)


def is_word(cell: str) -> bool:
    """Whether `cell` can be a label. A mistyped or missing number cannot."""
    if not cell or is_number(cell) or _MISSING.fullmatch(cell):
        return False
    return not _STARTS_AS_NUMBER.match(cell) or bool(_NOT_A_GAIN.search(cell[:80]))


def decimal_mark(rows: Iterable[tuple[str, list[str]]], *, commas_expected: bool) -> str:
    """The decimal mark that these rows use. Each comes with the name of its place."""
    cells = [(place, cell) for place, row in rows for cell in row if is_number(cell)]
    commas = [(place, cell) for place, cell in cells if "," in cell]
    if not commas:
        return "."
    has_points = any("." in cell for _, cell in cells)
    if all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        if has_points or not commas_expected:
            raise ValueError(
                f"{commas[0][0]}: the comma in {commas[0][1]!r} may mark decimals or thousands: "
                f"give {option('decimal', ',')} or {option('decimal', '.')}"
            )
    elif sum("." in cell for _, cell in cells) > len(commas):
        return "."
    return ","


def values(cells: list[str], place: str, decimal: str = ".", skipped: int = 0) -> list[complex]:
    """A row's finite numbers. `skipped` counts the columns to its left, for messages."""
    # Python's own parsers are several times as fast as `number`. They get the rows on which
    # they agree with it.
    joined = " ".join(cells)
    is_plain = "_" not in joined and joined.count("(") == joined.count("j)")
    if is_plain and not (decimal == "," and ("." in joined or ", " in f"{joined} ")):
        texts = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
        with suppress(ValueError):
            row: list[complex]
            if "i" in joined or "j" in joined:
                row = [complex(text.replace("i", "j")) for text in texts]
            else:
                row = list(map(float, texts))
            if isfinite(sum(row)):
                return row
    return [_value(cell, place, decimal, column) for column, cell in enumerate(cells, skipped + 1)]


def _value(cell: str, place: str, decimal: str, column: int) -> complex:
    value = number(cell, decimal)
    if value is not None and isfinite(value):
        return value
    if not cell:
        fault = "the cell is empty"
    elif value is not None:
        fault = f"{quote(cell)} is not finite"
    elif is_number(cell):
        fault = f"{quote(cell)} does not have the decimal mark of the rest, {decimal!r}"
    elif cell in ("...", "…"):
        fault = "'...' stands for numbers that were not printed; save the whole array"
    else:
        fault = f"{quote(cell)} is not a number"
    raise ValueError(f"{place}, column {column}: {fault}")


def quote(text: str) -> str:
    """The start of `text`, fit for a message of one line."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
