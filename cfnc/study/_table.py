"""A study's table: as an array, and as text."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._support import tables
from cfnc._support.statistics import wilson_bounds
from cfnc.study._plan import STUDY_SCHEMES, StudyPlan
from cfnc.study._sums import means, standard_errors
from cfnc.study._tally import Tally

_COLUMNS: dict[str, Any] = {
    "sources": np.int64,
    "relays": np.int64,
    "snr_db": np.float64,
    "backhaul": np.float64,  # only in a study that has it
    "scheme": str,
    "draws": np.int64,
    "mean_bits": np.float64,
    "standard_error": np.float64,
    "rank_failure": np.float64,
    "rank_failure_low": np.float64,
    "rank_failure_high": np.float64,
}
_OF_TIME_LIMITS = {"unproved": np.int64, "gap_bits": np.float64}
_FORMATS = {"snr_db": "g", "backhaul": "g", "mean_bits": "#.5g", "standard_error": "#.2g"}
COLUMNS = tuple(name for name in _COLUMNS if name != "backhaul")  # that every study has


def tabulate(plan: StudyPlan, tallies: Sequence[Tally]) -> NDArray[Any]:
    """A row for each size, SNR, capacity and scheme. What too few draws cannot tell is NaN."""
    columns = _COLUMNS | {"scheme": f"U{max(map(len, (*STUDY_SCHEMES, *plan.schemes)))}"}
    if plan.backhaul is None:
        del columns["backhaul"]
    if has_gaps := plan.time_limit is not None or any(one.unproved.any() for one in tallies):
        columns |= _OF_TIME_LIMITS
    table = np.empty((len(plan.sizes), *plan.shape), list(columns.items()))
    table["snr_db"], table["scheme"] = np.reshape(plan.snr_db, (-1, 1, 1)), plan.schemes
    if plan.backhaul is not None:
        table["backhaul"] = np.reshape(plan.backhaul, (-1, 1))
    for rows, size, tally in zip(table, plan.sizes, tallies, strict=True):
        n = tally.draws
        rows["sources"], rows["relays"], rows["draws"] = *size, n
        rows["mean_bits"] = means(tally.sums, n)
        rows["standard_error"] = standard_errors(tally.sums, tally.squares, n)
        rows["rank_failure"] = tally.failures / n if n else np.nan
        interval = wilson_bounds(tally.failures.astype(float), n) if n else (0, 1)
        rows["rank_failure_low"], rows["rank_failure_high"] = interval
        if has_gaps:
            rows["unproved"], rows["gap_bits"] = tally.unproved, means(tally.gaps, n)
    return table.ravel()


def differences(tally: Tally) -> NDArray[np.float64]:
    """For each row, and each scheme of its point: the mean difference and its standard error."""
    sums = tally.sums[..., :, np.newaxis] - tally.sums[..., np.newaxis, :]
    squares = tally.squares[..., :, np.newaxis] + tally.squares[..., np.newaxis, :]
    errors = standard_errors(sums, squares - 2 * tally.products, tally.draws)
    return np.stack([means(sums, tally.draws), errors], axis=-1).reshape(tally.sums.size, -1, 2)


def as_structured(table: Any) -> Any:
    """A structured array, from one that the user has filtered in NumPy or in pandas."""
    if hasattr(table, "items"):
        columns = {str(k): np.array(x, _COLUMNS.get(k), ndmin=1) for k, x in table.items()}
        table = np.rec.fromarrays(
            list(columns.values()), [(k, x.dtype) for k, x in columns.items()]
        )
    if not (table := np.asarray(table)).dtype.names:
        raise ValueError("table must be rows of a study's table: a structured array or a DataFrame")
    return table


def require_columns(table: Any, names: Iterable[str]) -> None:
    if missing := [name for name in names if name not in table.dtype.names]:
        raise ValueError(
            f"the study's table has no column {missing[0]!r}: keep or sort its rows, but keep all "
            f"its columns. In a DataFrame, reset_index() brings back those of the index"
        )


def as_text(table: NDArray[Any]) -> list[str]:
    """The header and the rows, in aligned columns."""
    names, columns = table.dtype.names or (), []
    for name in names:
        spec = _FORMATS.get(name, "#.4g" if table.dtype[name].kind == "f" else "")
        cells = (format(value, spec) for value in np.ravel(table[name]).tolist())
        columns.append([cell if cell.isprintable() else repr(cell) for cell in cells])
    return tables.table(names, zip(*columns, strict=True), ">" * len(names)).split("\n")
