"""What names say about a column or a row, and when numbers look like names."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise

from cfnc.files._cells import is_number


def any_of(words: str) -> re.Pattern[str]:
    """Finds one of the words in a name such as `snr_db`, `Re(h1)` or `meanGain`."""
    ends = r"(?<![^\W\d_])", r"(?![^\W\d_])"
    start, stop = (rf"(?:{end}|(?<=[a-z])(?=[A-Z]))" for end in ends)
    return re.compile(rf"{start}(?i:{'|'.join(words.split())}){stop}")


INDEX = re.compile(
    r"(?i)|index|idx|id|no\.?|nr\.?|#|unnamed: \d+|level_\d|m"
    r"|(relay|row|rx|receiver|antenna|draw|trial|run|ap|bs)s?"
    r"([ _]?(id|index|no\.?|number|[/\\].*))?"
)
_SUMMARY = "totals? totale sum summe somme suma gesamt mean average avg median std min max"
_SETTING = "si?nr e[bs]/?n[0o] time timestamp date freq frequency subcarrier"
_SETTING += " draw trial run sample snapshot seed"
_MEASURE = "rssi noise power rate capacity norm rank distance height latitude longitude temperature"
SETTING = any_of(_SETTING)
_QUANTITY = any_of(f"{_SUMMARY} {_SETTING} {_MEASURE}")
NOT_A_RELAY = re.compile(
    rf"(?i)(?:(?:grand |column )?(?P<summary>{_SUMMARY.replace(' ', '|')})"
    rf"|{_SETTING.replace(' ', '|')}|{_MEASURE.replace(' ', '|')}|(.*[\W\d_])?im(ag(inary)?)?)"
    r"[\W_]*(dbm?)?\W*"
)
TEXT = any_of("remarks? notes? comments? description status name label site location flag units?")
CHANNEL = any_of("h g gains? channels? chan csi cfr")
SOURCE = any_of("source user ue tx jammer interferer eavesdropper")
# Decibels, the second of two columns for each gain, or the source of a gain on a row of its own.
NOT_A_GAIN = any_of(
    r"dbm? h?im h?imag imagin\w+ quadrature phase angle arg theta phi deg degrees? rad radians? "
    "^source$ ^tx$ ^col$ ^column$"
)
UNIT = re.compile(
    r"(?i)[\[(].*[\])]|[\w√]+/\w+|[mµu]?[vw]|volts?|amplitude|dbm?|a\.u\.|p\.?u\.?|lin(ear)?|units?:?|gain"
    r"|(unit|dimension)less|real|complex|double|float\d*"
)
GENERIC = re.compile(r"(?i)(var|v|col|column)[ _]?\d+")  # as programs name any column
DATE = re.compile(
    r"(?i)\d:\d\d|\d+([-/.])\d+\1\d|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W+\d"
    r"|\d\W+(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b"
)
PROSE = re.compile(r"(?i)an|and|are|at|by|for|from|in|is|of|on|per|the|to|versus|vs\.?|with|\W+")
_AXES = {  # The first that fits counts: the antennas of a transmitter are sources.
    "source": any_of("sources? srcs? users? ues? tx transmitters? senders?"),
    "antenna": any_of("ant antennas?"),
    "relay": any_of("relays? rx receivers? aps? bs"),
    "part": re.compile(r"(?i)^(complex|ri|re_?im|real_imag|parts?|iq)$"),
    "draw": any_of(f"({'|'.join(_SETTING.split())}|batch|frame|reali[sz]ation)s?"),
}


def axis_called(name: str) -> str | None:
    """The word of the option `axes` for a name such as `tx_id` or `Relay 3`."""
    found = [axis for axis, words in _AXES.items() if words.search(name)]
    return found[0] if found and not {"source", "relay"} <= set(found) else None


def pattern(name: str) -> str:
    """What `s1` and `S2 (roof)` have in common, or `user A` and `user B`."""
    stem = re.sub(r"(?<=\w)\s*[(\[].*", "", name).casefold()
    return re.sub(r"(?<![^\W_])[^\W\d_](?![^\W_])", "a", re.sub(r"\d+", "0", stem))


def series(names: Iterable[str]) -> str | None:
    """The pattern that most of the names follow, if two or more do."""
    counts = Counter(pattern(name) for name in dict.fromkeys(names) if not INDEX.fullmatch(name))
    return next((common for common, count in counts.most_common(1) if count > 1), None)


def are_pairs(names: list[str]) -> bool:
    """Whether names come twice, as `x, y, x, y` do, or are those of I and Q components."""
    letters = {"".join(re.findall(r"(?<![a-z])[iq](?![a-z])", name.lower())) for name in names}
    return 1 < len(set(names)) < len(names) or letters == {"i", "q"}


def is_quantity(name: str) -> bool:
    """Whether this is a name like `Total` or `SNR (dB)`, and not a phrase like `SNR 10 dB`."""
    is_phrase = len(name.split()) > 3 or re.search(r"(^|[ =])-?\d", name)
    return not is_phrase and bool(_QUANTITY.search(name))


def may_be_labels(cells: Sequence[str], rest: Sequence[Sequence[str]], least_rest: int) -> bool:
    """Whether a row or column of numbers stands out from the `rest` as labels do.

    If fewer than `least_rest` others would remain, it takes stronger evidence.
    """
    if not are_whole(cells) or len(set(cells)) < 2:
        return False
    counts_from_0 = cells[0] == "0" and counts(cells)
    leaves_enough = len(rest) >= least_rest
    if not has_fractions(rest):
        return counts_from_0 and leaves_enough
    rises = all(int(a) < int(b) for a, b in pairwise(cells))
    is_orderly = counts(cells) or (rises and len(cells) == 3)
    return counts_from_0 or len(cells) > 3 or (is_orderly and leaves_enough)


def are_whole(cells: Sequence[str]) -> bool:
    return bool(cells) and all(cell.isdecimal() and len(cell) < 19 for cell in cells)


def counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells and all(x == str(n) for n, x in enumerate(cells, start)) for start in (0, 1))


def has_fractions(rows: Iterable[Sequence[str]]) -> bool:
    """Whether most of the numbers near the top left are written as more than an integer."""
    cells = [cell.lstrip("+-") for row in islice(rows, 16) for cell in row[:16] if is_number(cell)]
    return 2 * sum(not cell.isdigit() for cell in cells) > len(cells)
