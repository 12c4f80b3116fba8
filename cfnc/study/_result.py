"""The result of a sweep, and the figures of one or several."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.lib.recfunctions import repack_fields
from numpy.typing import ArrayLike, NDArray

from cfnc._arguments.checks import reals, require
from cfnc._arguments.options import one_of
from cfnc._support.summary import counted, rate_unit
from cfnc.models import CellFree, Wyner
from cfnc.study import _file, _plot
from cfnc.study._curves import Shown
from cfnc.study._histogram import Histogram
from cfnc.study._plan import OPTION_DEFAULTS, StudyPlan
from cfnc.study._table import (
    COLUMNS,
    as_structured,
    as_text,
    differences,
    require_columns,
    tabulate,
)
from cfnc.study._tally import Tally
from cfnc.study._view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_IN_REPR = 20
# A row is known by its result too, so that the same point of another study is not taken for it.
_IDENTITY = ("sources", "relays", "snr_db", "scheme", "draws", "mean_bits")
_OF_DIFFERENCES = (
    "sources",
    "relays",
    "snr_db",
    "backhaul",
    "draws",
    "mean_bits",
    "standard_error",
)

Identity = tuple[Any, ...]
Kept = TypeVar("Kept")


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Rates and rank failures over random channels, and the parameters they were measured under.

    `sweep` returns one, and `Study.load` reads one from its file. Each draw gives one *value*, the
    least of its sources' rates, or under the objectives "fair" and "sum" one value for each source.
    The table has the values' mean, and `quantile` and `outage` give their distribution.

    To keep or sort some rows, use `dataclasses.replace(study, table=rows)`. The methods follow.
    `rows` may also be a pandas DataFrame, which becomes a structured array again.

    Attributes
    ----------
    table : structured ndarray
        A row for each size, SNR, capacity and scheme, the scheme varying fastest. Its columns are
        `sources`, `relays`, `snr_db`, `backhaul` if the sweep had it, `scheme`, `draws`,
        `mean_bits`, its `standard_error`, `rank_failure`, and Wilson's 95% interval from
        `rank_failure_low` to `rank_failure_high`. A study that had a time limit also has
        `unproved`, the draws on which a search was cut short, and `gap_bits`, the mean of the bound
        less what was reached.
    seed : int or None
        The seed that repeats the study. None for an array of channels.
    t_max, p, ring, antennas, equations, objective, compression, power_control, sharing, time_limit
        As in `sweep`. `t_max` is None without the scheme "proposed", and `compression` unless a
        receiver got compressed signals. With a `ring`, rates are per complex channel use.
        `time_limit` is the shortest that cut a draw short, or else the latest.
    channels : {"normal", "model", "array", None}
        Where the gains came from. None in a pickle from release 0.1.0.
    model : CellFree, Wyner or None
        The model that drew the channels, if it is one of `cfnc.models`.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import cfnc
    >>> study = cfnc.sweep(sources=2, snr_db=[0, 20], schemes=["optimal", "df"], seed=1)
    >>> best = replace(study, table=study.table[study.table["scheme"] == "optimal"])
    >>> best.quantile(0.5).round(1).tolist()
    [0.2, 1.8]
    """

    table: NDArray[Any]
    seed: int | None
    t_max: int | None
    p: int | None
    ring: str | None
    antennas: int
    equations: int = 1
    objective: str = "common"
    model: CellFree | Wyner | None = None
    compression: str | None = None
    power_control: str = "full"
    channels: str | None = None
    sharing: bool = False
    time_limit: float | None = None
    _histograms: dict[Identity, Histogram] | None = None
    # For each row and each scheme of its point: the mean of their difference, and its error.
    _pairs: dict[Identity, dict[str, list[float]]] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", as_structured(self.table))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Study:
        """Read the study that `sweep(out=path)` saved, finished or not.

        Parameters
        ----------
        path : path
            The CSV file. A spreadsheet may have saved it again.

        Returns
        -------
        Study
            Its `draws` column tells how far each size has got.

        Raises
        ------
        ValueError
            If the file is not a study, is damaged or edited, or is of a newer format.

        Examples
        --------
        >>> import tempfile
        >>> import cfnc
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study = cfnc.sweep(sources=2, snr_db=10, draws=100, out=f"{folder}/study.csv")
        ...     cfnc.Study.load(f"{folder}/study.csv").seed == study.seed
        True
        """
        saved = _file.read(path)
        return study_of(saved.plan, saved.tallies)

    def quantile(self, share: ArrayLike) -> NDArray[np.float64]:
        """The rate below which a `share` of the values lie, for each row of the table.

        It comes from a histogram, and is within 1% or 0.001 bit of what `numpy.quantile` gives for
        the values themselves.

        Parameters
        ----------
        share : float or array_like
            From 0 to 1. With 0.05 the result is the rate that 95% of the values reach.

        Returns
        -------
        ndarray, shape (rows, ...)
            In bits per channel use, with further axes for those of `share`. A row that has no
            draws yet gives NaN.

        Raises
        ------
        ValueError
            If the study holds no distribution, as one from a file of version 1 does not.

        Examples
        --------
        >>> import cfnc
        >>> study = cfnc.sweep(sources=2, snr_db=20, schemes="optimal", seed=1)
        >>> study.quantile([0.05, 0.5, 0.95]).round(1).tolist()
        [[0.7, 1.8, 2.7]]
        """
        shares = reals(share, "share")
        require((shares >= 0) & (shares <= 1), shares, "share", "from 0 to 1")
        rows = [histogram.quantile(shares) for histogram in self._distributions()]
        return np.reshape(rows, self.table.shape + shares.shape)

    def outage(self, rate: ArrayLike) -> NDArray[np.float64]:
        """The share of the values that are strictly below `rate`, for each row of the table.

        It comes from a histogram. It is exact at every multiple of 1/8 bit up to 16. Elsewhere it
        is the exact share at a rate that is within 1% or 0.001 bit of `rate`.

        Parameters
        ----------
        rate : float or array_like
            The target, in bits per channel use.

        Returns
        -------
        ndarray, shape (rows, ...)
            With further axes for those of `rate`. A row that has no draws yet gives NaN.

        Raises
        ------
        ValueError
            If the study holds no distribution, as one from a file of version 1 does not.

        Examples
        --------
        >>> import cfnc
        >>> study = cfnc.sweep(sources=2, snr_db=[10, 20], schemes="optimal", seed=1)
        >>> study.outage(1).round(2).tolist()
        [0.6, 0.1]
        """
        rates = reals(rate, "rate")
        rows = [histogram.share_below(rates) for histogram in self._distributions()]
        return np.reshape(rows, self.table.shape + rates.shape)

    def difference(self, first: str, second: str) -> NDArray[Any]:
        """The mean of one scheme less that of another, with the standard error of the pairs.

        Both schemes saw the same draws, so this error is mostly far below those of the two means.

        Parameters
        ----------
        first, second : str
            Names of schemes, as in the table.

        Returns
        -------
        structured ndarray
            A row for each row of `first` in the table. Its columns are `sources`, `relays`,
            `snr_db`, any `backhaul`, `draws`, and the `mean_bits` and `standard_error` of the
            draws' differences.

        Raises
        ------
        ValueError
            If the study lacks one of the schemes, or began before version 4 of the file.

        Examples
        --------
        >>> import cfnc
        >>> study = cfnc.sweep(sources=2, snr_db=[10, 20], schemes=["optimal", "assigned"], seed=1)
        >>> study.difference("optimal", "assigned")["mean_bits"].round(1).tolist()
        [0.4, 1.1]
        """
        table = self._less(second)
        one_of(first, "the scheme", dict.fromkeys(table["scheme"].tolist()))
        rows = table[table["scheme"] == first]
        names = [name for name in _OF_DIFFERENCES if name in rows.dtype.names]
        return np.asarray(repack_fields(rows[names]))

    def plot(
        self,
        metric: str = "rate",
        *,
        against: str | None = None,
        rate: float | None = None,
        share: float | None = None,
        log_rate: bool = False,
        relative_to: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a curve for each scheme and setting, with its 95% confidence band.

        The bands count draws and not sources, since the sources of a draw are not independent.
        The logarithmic axis of "outage" leaves out the points at which no value was below `rate`.

        Parameters
        ----------
        metric : {"rate", "sum_rate", "rank_failure", "cdf", "outage", "quantile"}
            The mean rate, that times the number of sources, the share of draws without full rank,
            the distribution function of the values, `outage(rate)` on a logarithmic axis, or
            `quantile(share)`.
        against : {"snr_db", "backhaul", "sources", "relays"}, optional
            The horizontal axis, but for "cdf". By default it is the first of them that varies.
        rate : float
            The target of "outage", in bits per channel use.
        share : float
            The share of "quantile", from 0 to 1.
        log_rate : bool
            Give "cdf" a logarithmic axis of rates, which shows the weakest sources more clearly.
        relative_to : str, optional
            A scheme. "rate" and "sum_rate" then show each scheme's mean less that one's, with the
            bands of `difference`.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new pyplot figure.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        ValueError
            If `metric` lacks its option or has another's, or needs a distribution or pairs that
            the study does not hold.

        See Also
        --------
        plot_studies : Several studies in one figure.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> import cfnc
        >>> study = cfnc.sweep(sources=2, snr_db=[0, 10, 20], draws=500, seed=1)
        >>> study.plot("outage", rate=0.5, ax=Figure().add_subplot()).get_yscale()
        'log'
        """
        view = View.checked(metric, against, rate, share, log_rate, relative_to)
        return _plot.plot([_shown(self, view)], view, None, ax=ax)

    def __str__(self) -> str:
        return "\n".join([self._heading(), *as_text(self.table), *self._footing()])

    def __repr__(self) -> str:
        if self.table.size <= _ROWS_IN_REPR:
            return str(self)
        half = _ROWS_IN_REPR // 2
        lines = as_text(np.concatenate([self.table[:half], self.table[-half:]]))
        lines.insert(1 + half, f"... {len(self.table) - 2 * half} more rows")
        return "\n".join([self._heading(), *lines, *self._footing()])

    def _heading(self) -> str:
        hidden = ("table", "channels", "_histograms", "_pairs")
        names = [field.name for field in fields(self) if field.name not in hidden]
        values = {name: getattr(self, name) for name in names}
        given = (
            f"{k}={value!r}" for k, value in values.items() if value != getattr(Study, k, None)
        )
        return f"Study({', '.join(given)}), in {rate_unit(bool(self.ring))}"

    def _footing(self) -> list[str]:
        has_column = "unproved" in (self.table.dtype.names or ())
        if not has_column or not (rows := int(np.count_nonzero(self.table["unproved"]))):
            return []
        return [
            f"In {counted(rows, 'row')}, the time limit left draws unproved. Their rates can be "
            f"reached, and gap_bits is the mean distance to the bound"
        ]

    def _distributions(self) -> list[Histogram]:
        """The histogram of each row that the table has now."""
        if self._histograms is None:
            raise ValueError(
                "this study holds no distribution, only means, as those of version 1 do "
                "(cfnc-study-1): run the sweep again with a new file for quantiles and outages"
            )
        return [x or Histogram() for x in _by_row(self._histograms, self.table, "distribution")]

    def _less(self, scheme: str) -> NDArray[Any]:
        """The table, with each row's mean and error for its difference from that scheme."""
        if self._pairs is None:
            raise ValueError(
                "this study holds no pairs, as it began before version 4 (cfnc-study-4): run the "
                "sweep again with a new file for differences"
            )
        one_of(scheme, "the scheme", next(iter(self._pairs.values())))
        table = np.ravel(self.table).copy()
        require_columns(table, COLUMNS)
        for row, pairs in zip(table, _by_row(self._pairs, table, "pairs"), strict=True):
            row["mean_bits"], row["standard_error"] = pairs[scheme] if pairs else (np.nan, np.nan)
        return table


def plot_studies(
    studies: Iterable[Study],
    metric: str = "rate",
    *,
    labels: Iterable[str] | None = None,
    against: str | None = None,
    rate: float | None = None,
    share: float | None = None,
    log_rate: bool = False,
    relative_to: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw several studies in one figure.

    The settings in which they differ go into the legend, and those that they share into the title.
    A result that several studies have, such as a bound on the same draws, is drawn once.

    Parameters
    ----------
    studies : iterable of Study
        All real, or all complex.
    metric, rate, share, log_rate, relative_to, ax
        As in `Study.plot`. Each study's differences are from its own rows of `relative_to`.
    labels : iterable of str, optional
        A name for each study, which the legend shows in place of the settings that set it apart.
        It is shown as plain text. Studies with the same label share their curves.
    against : str, optional
        The horizontal axis, as in `Study.plot`. It may also name a number in which the studies
        differ: "antennas", "equations", "t_max", "p", or a model's parameter such as
        "shadowing_db". A curve then joins points from several studies.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If the studies cannot share a figure: some are real and some complex, one lacks the number
        that `against` names, or two have different results for the same point of a curve.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import cfnc
    >>> options = {"sources": 3, "snr_db": 10, "schemes": "optimal", "draws": 100, "seed": 1}
    >>> studies = [cfnc.sweep(antennas=n, **options) for n in (1, 2, 4)]
    >>> ax = plot_studies(studies, against="antennas", ax=Figure().add_subplot())
    >>> ax.lines[0].get_xdata().tolist()
    [1.0, 2.0, 4.0]
    """
    view = View.checked(metric, against, rate, share, log_rate, relative_to)
    found = list(studies) if isinstance(studies, Iterable) else [studies]
    if not found:
        raise ValueError("studies is empty")
    if others := [study for study in found if not isinstance(study, Study)]:
        raise ValueError(
            f"studies must be a list of results of sweep or Study.load, and has an item of the "
            f"type {type(others[0]).__name__}"
        )
    if labels is not None:
        is_single = isinstance(labels, str) or not isinstance(labels, Iterable)
        labels = [str(labels)] if is_single else list(map(str, labels))
        if (count := len(labels)) != len(found):
            raise ValueError(f"give a label for each study: {len(found)} of them, not {count}")
    shown = []
    for number, study in enumerate(found, 1):
        try:
            shown.append(_shown(study, view))
        except ValueError as error:
            raise ValueError(f"study {number}: {error}") from None
    return _plot.plot(shown, view, labels, ax=ax)


def study_of(plan: StudyPlan, tallies: Sequence[Tally]) -> Study:
    table = tabulate(plan, tallies)
    rows, kept = _identities(table), {name: getattr(plan, name) for name in OPTION_DEFAULTS}
    if each := [one.histograms.split(one.sums.size) for one in tallies if one.histograms]:
        kept["_histograms"] = dict(zip(rows, chain(*each), strict=True))
    if tallies[0].has_pairs:
        pairs = chain(*(differences(tally).tolist() for tally in tallies))
        by_scheme = (dict(zip(plan.schemes, row, strict=True)) for row in pairs)
        kept["_pairs"] = dict(zip(rows, by_scheme, strict=True))
    return Study(table, **kept)


def _shown(study: Study, view: View) -> Shown:
    """What a figure takes from the study."""
    require_columns(study.table, COLUMNS)
    table = np.ravel(study.table) if view.relative_to is None else study._less(view.relative_to)
    histograms = study._distributions() if view.needs_distribution else [Histogram()] * len(table)
    options = {name: getattr(study, name) for name in OPTION_DEFAULTS}
    return Shown(table, histograms, options, is_earlier=study._pairs is None)


def _by_row(kept: dict[Identity, Kept], table: NDArray[Any], what: str) -> list[Kept | None]:
    """What is `kept` for each row of the table, or None for a row without draws."""
    require_columns(table, _IDENTITY)
    rows = _identities(table)
    for number, row in enumerate(rows):
        if row not in kept and row[_IDENTITY.index("draws")]:
            raise ValueError(
                f"the study holds no {what} for row {number} of its table, which was changed or is "
                f"from another study"
            )
    return list(map(kept.get, rows))


def _identities(table: NDArray[Any]) -> list[Identity]:
    names = [*_IDENTITY, *{"backhaul"} & set(table.dtype.names or ())]
    return list(zip(*(np.ravel(table[name]).tolist() for name in names), strict=True))
