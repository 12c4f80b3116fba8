"""The Matrix Market format: a banner, the sizes, and an entry on each line.

SciPy's reader stops at the first character that it does not expect, so that `1,5` and `1.#IND`
become 1. So it gets only lines that are known to be sound.
"""

import io
import re
import warnings
from typing import Any

from cfnc._support.extras import require
from cfnc.files._cells import UNSIGNED, quote
from cfnc.files._reading import parsing

BANNER = re.compile(r"(?im)^[ \t]*%+MatrixMarket\b(.*)")

_INDEX, _REAL = r"\d++", rf"[+-]?(?>{UNSIGNED})"
_VALUES = {"pattern": [], "complex": [_REAL] * 2, "integer": [r"[+-]?\d++(?:\.0*)?"]}


def read(banner: re.Match[str], text: str) -> Any:
    """The matrix in `text`, which is sparse unless the banner says "array"."""
    words = banner[1].lower().split()
    if len(words) != 4 or words[0] != "matrix":
        raise ValueError(f"the Matrix Market banner, {quote(banner[1].strip())}, is not a matrix's")
    places = [_INDEX] * 2 * (words[1] == "coordinate")
    cells = places + _VALUES.get(words[2].removeprefix("unsigned-"), [_REAL])
    body = re.sub("%.*", "", text + "\n")
    entry = r"[ \t]++".join(cells)
    sound = re.match(
        rf"\s*+([1-9]\d*+)[ \t]+([1-9]\d*+)[ \t]*(\d*)[ \t]*\n(?:\s*+{entry}[ \t]*+\n)*+\s*+", body
    )
    if not sound or sound.end() < len(body):
        at = sound.end() if sound else len(body) - len(body.lstrip())
        *before, line = body[: body.find("\n", at)].split("\n")
        raise ValueError(f"line {len(before) + 1}: {quote(line)} is not what the banner calls for")
    height, width, listed = (int(size or 0) for size in sound.groups())
    is_general, gap = words[3] == "general", words[3] == "skew-symmetric"  # It has no diagonal.
    whole = height * width if is_general else height * (height + 1 - 2 * gap) // 2
    count = listed if places else whole
    if count != (found := body.count("\n") - len(re.findall(r"\n[ \t]*(?=\n)", body)) - 2):
        raise ValueError(f"the size calls for {count} entries, but there are {found}")
    if height != width and not is_general:
        raise ValueError(f"a {words[3]} matrix must be square")
    above = "\n%" * (body.count("\n", 0, sound.start(1)) - 1)  # so that SciPy counts lines as we do
    body = body[sound.start(1) :].lower().replace("d", "e").replace("+", "")
    with parsing("Matrix Market file"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*`spmatrix`")  # Either sparse class will do.
        data = io.BytesIO(f"%%MatrixMarket {' '.join(words)}{above}\n{body}".encode())
        matrix = require("scipy.io", "reading Matrix Market").mmread(data)
    if places and not is_general and matrix.tocsr().nnz < matrix.nnz:
        raise ValueError(f"a {words[3]} matrix lists one triangle, but this has an entry twice")
    return matrix
