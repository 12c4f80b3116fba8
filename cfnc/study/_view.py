"""What a figure of studies shows, and the point that it makes of each row of a table."""

from typing import Any, NamedTuple, Self

import numpy as np

from cfnc._arguments.checks import reals
from cfnc._arguments.options import one_of
from cfnc._support.statistics import Z_95, t_95, wilson_bounds
from cfnc.study._histogram import Histogram
from cfnc.study._wording import AXIS_LABELS

METRICS = ("rate", "rank_failure", "cdf", "outage", "quantile", "sum_rate")


class View(NamedTuple):
    metric: str
    against: str | None = None
    level: float = np.nan  # the rate of an outage, or the share of a quantile
    log_rate: bool = False
    relative_to: str | None = None

    @classmethod
    def checked(
        cls, metric: Any, against: Any, rate: Any, share: Any, log_rate: Any, relative_to: Any
    ) -> Self:
        one_of(metric, "metric", METRICS)
        if against is not None:
            one_of(against, "against", AXIS_LABELS)
            if metric == "cdf":
                raise ValueError("against is not for 'cdf', whose horizontal axis is the rate")
        if log_rate and metric != "cdf":
            raise ValueError(f"log_rate is for the metric 'cdf', not {metric!r}")
        if relative_to is not None and metric not in ("rate", "sum_rate"):
            raise ValueError(
                f"relative_to is for the metrics 'rate' and 'sum_rate', not {metric!r}"
            )
        for name, value, owner in (("rate", rate, "outage"), ("share", share, "quantile")):
            if value is not None and metric != owner:
                raise ValueError(f"{name} is for the metric {owner!r}, not {metric!r}")
            if (value is None or np.ndim(value)) and metric == owner:
                raise ValueError(f"the metric {owner!r} needs one number as its {name}")
        if rate is not None and (rate := float(reals(rate, "rate"))) <= 0:
            raise ValueError(f"rate must be positive, not {rate:g}")
        if share is not None and not 0 <= (share := float(reals(share, "share"))) <= 1:
            raise ValueError(f"share is {share:g}, and must be from 0 to 1")
        level = {"outage": rate, "quantile": share}.get(metric, np.nan)
        return cls(metric, against, level, bool(log_rate), relative_to)

    @property
    def needs_distribution(self) -> bool:
        return self.metric in ("cdf", "outage", "quantile")

    def gap(self, row: Any) -> float:
        """From a row's point up to its bound, or 0 if the metric has none."""
        return float(row["gap_bits"] * {"rate": 1, "sum_rate": row["sources"]}.get(self.metric, 0))

    def height(self, row: Any, histogram: Histogram) -> tuple[float, float, float]:
        """A row's point, and the ends of its confidence interval. "cdf" has no such point."""
        draws = row["draws"]
        match self.metric:
            case "rate" | "sum_rate":
                scale = row["sources"] if self.metric == "sum_rate" else 1
                mean = scale * row["mean_bits"]
                margin = scale * t_95(int(draws) - 1) * row["standard_error"]
                least = 0 if self.relative_to is None else -np.inf
                return mean, np.maximum(mean - margin, least), mean + margin
            case "rank_failure":
                return row["rank_failure"], row["rank_failure_low"], row["rank_failure_high"]
            case "outage":
                share = float(histogram.share_below(np.array(self.level)))
                low, high = map(float, wilson_bounds(np.array(share * draws), draws))
                # A logarithmic axis has no place for a point without any outage.
                return (share, low, high) if share > 0 else (np.nan, np.nan, np.nan)
            case "quantile":
                # The rates at which Wilson's interval for the share below them includes ours.
                margin = Z_95 * np.sqrt(self.level * (1 - self.level) / draws)
                shares = self.level + margin * np.array([0, -1, 1])
                rate, low, high = histogram.quantile(np.clip(shares, 0, 1))
                # With few draws the interval is open at one end.
                return rate, low if shares[1] > 0 else 0, high if shares[2] < 1 else np.nan
        raise NotImplementedError(self.metric)
