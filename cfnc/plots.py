"""Pictures of one design: a map of the network, or its matrix beside the sources' rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cfnc._support.figures import colours, ink, legend_below, matplotlib, set_title, styled
from cfnc._support.summary import counted, named_sources, rate_unit
from cfnc.results import Deployment, Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_WRITTEN = {"real": 16, "complex": 6}  # sources for which the coefficients fit their cells
_MOST_TICKS = 16
_FULL_SIZE = 100  # Past so many sources or relays, the marks of a map shrink.


def plot_design(
    design: Design, deployment: Deployment | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw one design, and mark its slowest row.

    With a `deployment` the picture is a map. Each source is coloured by its rate, and each relay
    is joined to the sources in its equations. A line may leave the square and come back at the
    opposite edge, since those edges are joined. Without one, the picture shows the matrix beside
    the sources' rates.

    Parameters
    ----------
    design : Design
        The design of one channel, dense or sparse.
    deployment : Deployment, optional
        The network that it was made for, from `CellFree.deploy`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If the design is a batch, or has other numbers of sources or relays than the deployment.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import cfnc
    >>> site = cfnc.models.CellFree().deploy(np.random.default_rng(1), sources=10, relays=25)
    >>> best = cfnc.design(site.H, snr_db=114, objective="fair")
    >>> plot_design(best, site, ax=Figure().add_subplot()).get_xlim() == (0, site.side)
    True
    """
    size = _checked_size(design, deployment)
    with styled(ax, square=True) as ax:
        ax.grid(False)
        if deployment is None:
            _draw_matrix(ax, design)
        else:
            _draw_map(ax, design, deployment)
        verdict = f"least rate {design.rate:.3g} {_unit(design)}"
        title = [f"Design for {size}", verdict if design.full_rank else "no full rank"]
        if silent := int(np.count_nonzero(~_decoded(design)[0])):
            title.append(f"{counted(silent, 'source')} not decoded")
        set_title(ax, title + ["not proved to be the best"] * (not design.proved))
    return ax


def _checked_size(design: Any, deployment: Any) -> str:
    """The numbers of sources and relays in words, if the two can be drawn together."""
    if not isinstance(design, Design):
        raise ValueError(f"design must be a result of cfnc.design, not {type(design).__name__}")
    if batch := np.shape(design.rate):
        raise ValueError(
            f"a picture shows one channel's design, and this is a batch of shape {batch}: "
            f"design for one channel at one SNR"
        )
    size = _in_words(design.relays, design.bottleneck)
    if deployment is None:
        return size
    if not isinstance(deployment, Deployment):
        raise ValueError(
            f"deployment must be a result of CellFree.deploy, not {type(deployment).__name__}"
        )
    if (found := _in_words(deployment.source_positions, deployment.relay_positions)) != size:
        raise ValueError(
            f"the design is for {size}, but the deployment has {found}. A design for relays of "
            f"several antennas needs the model's antennas="
        )
    return size


def _in_words(sources: NDArray[Any], relays: NDArray[Any]) -> str:
    return f"{counted(len(sources), 'source')} and {counted(len(relays), 'relay')}"


def _decoded(design: Design) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Which rows are decoded, and their entries. Any other stands in for a source at rate 0."""
    is_decoded = (design.relay_rates > 0) | design.beta.reshape(len(design.relays), -1).any(axis=1)
    is_decoded |= design.objective not in ("fair", "sum")
    rows, sources = design.matrix.nonzero()
    return is_decoded, rows[is_decoded[rows]], sources[is_decoded[rows]]


def _slowest(ax: Axes, design: Design) -> tuple[int, dict[str, Any]]:
    """The slowest row, and the colour and label that mark it."""
    is_decoded, rows, sources = _decoded(design)
    rates = np.where(is_decoded, design.relay_rates, np.inf)
    row = int(np.argmin(rates))
    ties = np.count_nonzero(rates == rates[row])
    label = "Slowest row" if ties == 1 else f"First of {ties} slowest rows"
    label += f": relay {design.relays[row]}"
    if len(sources := sources[rows == row]):  # Rounding may give a row of 0.
        label += f",\n{named_sources(sorted(sources.tolist()))}"
    return row, {"color": colours(ax)[1], "label": label}


def _draw_map(ax: Any, design: Design, site: Deployment) -> None:
    is_decoded, rows, sources = _decoded(design)
    slowest, marked = _slowest(ax, design)
    scale = min(1, _FULL_SIZE / len(site.relay_positions), _FULL_SIZE / len(design.relays))
    is_slowest = rows == slowest
    is_mixed = np.bincount(rows)[rows] > 1
    kinds = [
        (~is_mixed & ~is_slowest, {"label": "Decodes a single source", "linestyle": ":"}),
        (is_mixed & ~is_slowest, {"label": "Decodes an equation of several", "linestyle": "-"}),
        (is_slowest, {"linewidth": 3.5, "zorder": 1.8, **marked}),
    ]
    starts, ends = site.relay_positions[design.relays[rows]], site.source_positions[sources]
    lines = []
    for chosen, look in kinds:
        if chosen.any():
            segments = _shortest_ways(starts[chosen], ends[chosen], site.side)
            look = {"color": ink(ax, 0.8), "linewidth": scale**0.25, "zorder": 1.6} | look
            lines.append(matplotlib("collections").LineCollection(segments, **look))
            ax.add_collection(lines[-1])

    dots: dict[str, Any] = {"linewidths": 0.6 * scale**0.5, "zorder": 2, "clip_on": False}
    triangle, circle = (matplotlib("markers").MarkerStyle(shape, "full") for shape in "^o")
    is_used = np.isin(np.arange(len(site.relay_positions)), design.relays[is_decoded])
    relays = [
        ax.scatter(*site.relay_positions[chosen].T, 26 * scale, marker=triangle, **look, **dots)
        for chosen, look in (
            (is_used, {"label": "Relay", "color": ink(ax)}),
            (
                ~is_used,
                {"label": "Relay not used", "facecolor": ink(ax, 0), "edgecolor": ink(ax, 0.45)},
            ),
        )
        if chosen.any()
    ]
    rates = design.source_rates
    coloured = ax.scatter(
        *site.source_positions.T,
        s=44 * scale,
        c=rates,
        marker=circle,
        cmap="viridis",
        # The root spreads the low rates, which matter most, over more colours.
        norm=matplotlib("colors").PowerNorm(
            0.5, rates.min() if np.ptp(rates) else 0, rates.max() or 1
        ),
        edgecolor=ink(ax),
        label="Source",
        **dots,
    )
    ring = {"s": 220, "facecolor": "none", "edgecolor": marked["color"], "linewidths": 1.8}
    ax.scatter(*site.relay_positions[design.relays[slowest]], marker=circle, **dots | ring)
    ax.figure.colorbar(coloured, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label="Rate of the source")
    ax.set(xlim=(0, site.side), ylim=(0, site.side), xlabel="x (m)", ylabel="y (m)", aspect=1)
    legend_below(ax, [coloured, *relays, *lines], 2, handlelength=2, markerscale=scale**-0.5)


def _shortest_ways(starts: NDArray[Any], ends: NDArray[Any], side: float) -> NDArray[Any]:
    """Segments from `starts` to `ends`. One that crosses an edge is drawn from both its ends."""
    shifts = side * np.round((ends - starts) / side)
    crosses = shifts.any(axis=1)
    leaving, arriving = np.stack([starts, ends - shifts], 1), np.stack([starts + shifts, ends], 1)
    return np.concatenate([leaving, arriving[crosses]])


def _draw_matrix(ax: Axes, design: Design) -> None:
    count, (is_decoded, rows, sources) = len(design.relays), _decoded(design)
    slowest, marked = _slowest(ax, design)
    corners = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) * 0.46
    squares = np.column_stack([sources, rows])[:, np.newaxis] + corners
    is_written = count <= _MOST_WRITTEN["complex" if np.iscomplexobj(design.matrix) else "real"]
    # The edge keeps a cell visible where it is smaller than a pixel.
    cells = matplotlib("collections").PolyCollection(
        squares,
        color=ink(ax, 0.15 if is_written else 0.8),
        linewidth=0.5,
        label="Source in an equation",
    )
    ax.add_collection(cells)
    if is_written:
        for row, source in zip(rows.tolist(), sources.tolist(), strict=True):
            text = _coefficient(design.matrix[row, source])
            ax.text(source, row, text, ha="center", va="center", fontsize="small", color=ink(ax))
    frame = ax.axhspan(
        slowest - 0.5, slowest + 0.5, fill=False, linewidth=1.5, zorder=0.9, **marked
    )

    ticks = range(0, count, -(-count // _MOST_TICKS))
    ax.set_yticks(ticks, [str(design.relays[k]) if is_decoded[k] else "none" for k in ticks])
    ax.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5), ylabel="Relay that decodes the row")

    bars = _axes_under(ax)
    # One outline for all the bars is quick to draw at any size. Every other step is a gap.
    edges = (np.arange(count)[:, np.newaxis] + [-0.4, 0.4]).ravel()
    heights = np.column_stack([design.source_rates, np.zeros(count)]).ravel()
    bars.fill_between(edges, heights, step="post", color=ink(bars, 0.55), linewidth=0.3)
    bars.set(xlabel="Source", ylabel="Rate of the source", ylim=(0, None))
    bars.xaxis.set_major_locator(matplotlib("ticker").MaxNLocator(integer=True, min_n_ticks=1))
    legend_below(bars, [cells, frame], 2, handlelength=2)


def _axes_under(ax: Any) -> Any:
    """New axes in the lowest third of the place of `ax`, with the same horizontal axis."""
    box = dict(zip(("left", "bottom", "right", "top"), ax.get_position().extents, strict=True))
    place = ax.get_subplotspec() or ax.figure.add_gridspec(**box)[0]
    upper, lower = place.subgridspec(2, 1, height_ratios=(2, 1), hspace=0.05)
    ax.set_subplotspec(upper)
    ax.tick_params(labelbottom=False)
    return ax.figure.add_subplot(lower, sharex=ax)


def _coefficient(value: complex) -> str:
    real, imaginary = f"{value.real + 0.0:.6g}", f"{value.imag:+.3g}i"
    if not value.imag:
        return real
    return real + imaginary if value.real else imaginary.removeprefix("+")


def _unit(design: Design) -> str:
    return rate_unit(np.iscomplexobj(design.matrix))
