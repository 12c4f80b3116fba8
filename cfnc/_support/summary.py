"""A design in a few lines of plain words, whatever its size."""

import math
from typing import Any

import numpy as np

_MOST_NAMED = 8  # sources of one row


def rate_unit(is_complex: bool) -> str:
    return f"bits per {'complex' if is_complex else 'real'} channel use"


def counted(number: int, noun: str) -> str:
    """`1 relay`, `3 relays`."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def summary(design: Any) -> str:
    """The text of a `Design`, which may be a batch."""
    *batch, sources = np.shape(design.relay_rates)
    channels, failures = math.prod(batch), int(np.sum(~np.asarray(design.full_rank)))
    size = f"{counted(sources, 'source')} and {counted(design.bottleneck.shape[-1], 'relay')}"
    whom = f"{counted(channels, 'channel')} of {size}" if batch else size
    lines = [f"Design for {whom}, in {rate_unit(np.iscomplexobj(design.matrix))}"]
    own_rates = design.objective in ("fair", "sum")  # Otherwise the sources' rates are accidental.
    if failures:
        which = f" for {counted(failures, 'channel')}" if batch else ""
        outcome = "some sources have rate 0" if own_rates else "the rate is 0"
        lines.append(f"The scheme found no matrix of full rank{which}, so {outcome}")
    if own_rates and channels:
        rates = design.source_rates
        lines.append(
            f"Source rates: least {rates.min():.3g}, median {np.median(rates):.3g}, "
            f"mean {rates.mean():.3g}, greatest {rates.max():.3g}"
        )
    if failures < channels:
        mixed = np.count_nonzero((design.matrix != 0).sum(axis=-1) > 1)
        lines += [f"Rows that mix sources: {mixed} of {channels * sources}", _slowest_row(design)]
    if not np.all(design.proved):
        if design.objective == "sum":
            lines.append(gap(design, "sum of the rates", design.source_rates.sum(-1)))
        else:
            lines.append(gap(design, "rate", design.rate))
    return "\n".join(lines)


def schedule_summary(schedule: Any) -> str:
    """The text of a `Schedule`."""
    if not schedule.designs:
        return "Schedule of no designs, since the relays and their links reach no rate"
    rates, loads = [design.rate for design in schedule.designs], schedule.loads[schedule.loads > 0]
    unit = rate_unit(np.iscomplexobj(schedule.designs[0].matrix))
    they = "It has the rate {}, and fills" if len(rates) == 1 else "They have rates of {}, and fill"
    return (
        f"Schedule of {counted(len(rates), 'design')}, with a mean rate of {schedule.rate:.3g} "
        f"{unit}\n{they.format(_span(rates))} {schedule.shares.sum():.0%} of the time\n"
        f"Links in use: {len(loads)} of {len(schedule.loads)}, with loads of {_span(loads)}"
    )


def _span(values: Any) -> str:
    return " to ".join(dict.fromkeys(f"{value:.3g}" for value in (min(values), max(values))))


def gap(result: Any, name: str, reached: Any) -> str:
    """How far a result that is not all `proved` may be from the best, in the quantity `name`."""
    gaps = result.bound - reached
    if np.ndim(gaps):
        return (
            f"The time limit stopped {np.sum(~result.proved)} of {counted(gaps.size, 'channel')}. "
            f"The gap from the {name} to its bound is {gaps.max():.3g} at most"
        )
    return (
        f"The time limit stopped the search. The {name} is {reached:.4g} and the bound "
        f"{result.bound:.4g}, so the gap is {gaps:.3g}"
    )


def _slowest_row(design: Any) -> str:
    """Among the channels that have full rank."""
    rates = np.where(np.asarray(design.full_rank)[..., np.newaxis], design.relay_rates, np.inf)
    *channel, row = place = tuple(map(int, np.unravel_index(np.argmin(rates), rates.shape)))
    sources = design.matrix[(*channel, slice(row, row + 1))].nonzero()[1]
    ties = np.count_nonzero(rates[tuple(channel)] == rates[place])
    where = f" of channel {channel[0] if len(channel) == 1 else tuple(channel)}" if channel else ""
    return (
        f"Slowest row: row {row}{where}, at the rate {rates[place]:.3g}, in which relay "
        f"{design.relays[place]} decodes {named_sources(sorted(sources.tolist()))}"
    ) + (f"\nRows at that same rate: {ties}" if ties > 1 else "")


def named_sources(sources: list[int]) -> str:
    """`source 3`, or `sources 3, 5 and 8`."""
    words = list(map(str, sources))
    if len(words) > _MOST_NAMED:
        words[_MOST_NAMED - 1 :] = [f"{len(words) - _MOST_NAMED + 1} more"]
    if len(words) == 1:
        return f"source {words[0]}"
    return f"sources {', '.join(words[:-1])} and {words[-1]}"
