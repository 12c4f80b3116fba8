"""Whether a file says, in a name, a title or an attribute, that its numbers are decibels."""

import re
from enum import IntEnum
from typing import Any

import numpy as np

from cfnc._arguments.checks import is_sparse
from cfnc.files._cells import quote
from cfnc.files._names import any_of
from cfnc.files._reading import Reading

_UNIT = re.compile(
    r"(?:dB|(?<![A-Za-z])(?i:db)|(?<=[a-z])D[bB]|(?i:(?<=gain|loss|beta)db))(?i:m|w|fs)?(?![a-z])"
    r"|\b[HG]db\b|(?i:de[cz]ibel|décibel)|[12]0 ?[*·]? ?log_?10"
)
# A setting has its value beside it: `H_10dB`, `at 20 dB`, `SNR (dB): 10`, `snr_db_10`.
_VALUE_BEFORE = re.compile(r"(?i)(\d\.?|(\b|_|snr)[mp]?\d+[ _,;\t-]+|(snr|=|\bat)\W*[\d.]+\W*)$")
_VALUE_AFTER = re.compile(r"[\])]?[\s_]*[=:,;]?\s*[-+\[]?\.?\d[\d.]*+(?!\s*[^\W\d_]| ?×|[-/]\d)")
_GAIN = any_of(
    "h gains? loss pl pathloss pathgain beta attenuation rssi rsrp magnitudes? amplitudes?"
)
_SETTING = re.compile(r"(?i)si?nr|e[bs]/?n[0o]|(?<!over)noise|power|shadow")
_DENIAL = re.compile(
    r"(?i)(?<![a-z])(lin(ear)?(?! array)|(not|from) (in )?(db|decibels?))(?![a-z])"
)
_CONVERSION = re.compile(r"(?i)to amplitude|10 ?(\.?\^|\*\*)")  # It may be done, or still to do.


class _Sign(IntEnum):
    """How strongly words or numbers point to decibels. A doubt needs `ENOUGH` of both together."""

    NONE = 0
    FAINT = 1
    FAIR = 2
    STRONG = 3
    ENOUGH = 4


def check(H: Any, reading: Reading) -> None:
    """Suspect real gains if a caption gives their unit as decibels."""
    in_words, caption = max(
        (_in_words(one.text), one) for one in reading.captions if not one.names_axes
    )
    if not in_words or (signs := in_words + _in_numbers(H)) < _Sign.ENOUGH:
        return
    # `SNR in dB` names the numbers, but a sentence with those words may be about a setting.
    is_name = bool(_SETTING.search(caption.text)) and len(caption.text.split()) <= 4
    is_sure = (
        in_words == _Sign.STRONG or signs > _Sign.ENOUGH or (in_words == _Sign.FAIR and is_name)
    )
    reading.suspect(
        f"{caption.place}, {quote(caption.text.strip())}, {'says' if is_sure else 'suggests'} that "
        "the numbers are in decibels, and gains must be amplitudes. Save 10 ** (gain / 20), or "
        f"10 ** (-loss / 20). To read the numbers as they are, {caption.remedy}",
        is_sure=is_sure,
    )


def _in_words(text: str) -> _Sign:
    """STRONG for `Gain (dB)`, FAIR for `SNR in dB` or `channel_db`, and FAINT for `at 10 dB`."""
    found = _Sign.FAINT if "db" in text.lower() else _Sign.NONE
    for unit in _UNIT.finditer(text):
        before, after = text[: unit.start()][-40:], text[unit.end() :]
        *gain, since_gain = _GAIN.split(before)
        is_numbered = gain and after.startswith("_") and not _SETTING.search(since_gain)
        if _VALUE_BEFORE.search(before) or (_VALUE_AFTER.match(after) and not is_numbered):
            continue
        may_be_database = unit[0] in ("db", "DB") and (not gain or after[:1].isdigit())
        if _SETTING.search(since_gain) or may_be_database or _CONVERSION.search(text):
            found = _Sign.FAIR
        elif not _DENIAL.search(text):
            return _Sign.STRONG
    return found


def _in_numbers(H: Any) -> _Sign:
    """Decibels are large and mostly of one sign, and amplitudes are seldom all negative."""
    values = H.data if is_sparse(H) else H[H != 0]
    if H.dtype.kind == "c" or abs(values).max(initial=0) < 1:
        return _Sign.NONE
    if np.median(abs(values)) < 3 or abs(np.sign(values).mean()) < 0.5:
        return _Sign.FAINT
    return _Sign.STRONG if values.size > 3 and values.max() < 0 else _Sign.FAIR
