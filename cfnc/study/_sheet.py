"""A table of text cells, as we write it and as a spreadsheet saves it again."""

import codecs
import csv
import io
import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

# A file does not say which code page it is in. The bytes that are not UTF-8 pass through unread.
_OTHER_BYTES = "surrogateescape"


class Sheet(NamedTuple):
    title: list[list[str]]  # the rows above the header
    header: list[str]
    body: dict[int, list[str]]  # by line number


def read(data: bytes, names: Sequence[str]) -> Sheet:
    """The table whose header is the first row with all these `names`."""
    text = data.decode(json.detect_encoding(data), _OTHER_BYTES)
    for separator in ",;\t| ":
        lines = io.StringIO(text, newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
        title: list[list[str]] = []
        with suppress(csv.Error):
            for row in reader:
                if set(names) <= set(header := [cell.strip().lower() for cell in row]):
                    body = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
                    return Sheet(title, header, dict(body))
                while row and not row[-1].strip():
                    row.pop()
                if (title or row) and not "".join(row).startswith("sep="):  # Excel's own line
                    title.append(row)
    raise ValueError(f"it has no columns {' and '.join(map(repr, names))}")


def write(rows: Iterable[Sequence[str]]) -> bytes:
    """CSV with commas."""
    csv.writer(stream := io.StringIO(), lineterminator="\n").writerows(rows)
    text = stream.getvalue()
    # Without the mark, Excel would take text in UTF-8 for text in its code page.
    is_utf8 = not text.isascii() and not re.search("[\udc80-\udcff]", text)
    return (codecs.BOM_UTF8 if is_utf8 else b"") + text.encode("utf-8", _OTHER_BYTES)


def as_text(text: str) -> str:
    """The cell that a spreadsheet takes for this text, and not for a formula, number or date."""
    is_other = re.match(r"\s*[-=+@]|[\t\r]|[\W\deE]*\d[\W\deE]*$", text)
    return "'" * bool(is_other) + re.sub(r"\r\n?", "\n", text)


def shows_text(cell: str, text: str) -> bool:
    """Whether `cell` is `text`. A code page may have changed all but its ASCII characters."""
    return (
        not text.isascii() or cell.lstrip("'").lower().split() == text.lstrip("'").lower().split()
    )


def shows(cell: str, value: float) -> bool:
    """Whether `cell` is the number `value`, in some country's style and to its own digits."""
    text = re.sub(r"[\s'’]", "", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    text = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text)  # as accountants write negatives
    digits, exact = text.removesuffix("%"), Decimal(value) * (100 if text.endswith("%") else 1)
    for point, thousands in (".,", ",."):
        with suppress(ArithmeticError, TypeError):
            number = Decimal(re.sub(rf"[{thousands}](?=\d{{3}}\b)", "", digits).replace(point, "."))
            if number == exact or abs(number - exact) <= (
                Decimal("0.5").scaleb(number.as_tuple().exponent) + abs(number) / 10**9  # type: ignore[arg-type]
            ):
                return True
    return False
