"""One design, in words and in pictures."""

import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from oracle import EXAMPLE as H
from scipy import sparse

import cfnc
from cfnc import Deployment, plot_design
from cfnc._kernels.core.base import counting_work


def by_label(ax):
    return {artist.get_label().partition(":")[0]: artist for artist in ax.collections}


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_summary_of_the_papers_example(form):
    assert str(cfnc.design(form(H[::-1]), snr_db=10)).splitlines() == [
        "Design for 3 sources and 3 relays, in bits per real channel use",
        "Rows that mix sources: 1 of 3",
        "Slowest row: row 2, at the rate 0.699, in which relay 2 decodes source 0",
    ]


def test_the_summary_stays_short_and_tells_of_batches_and_failures():
    gains = np.eye(300) * 100
    gains[7] = np.linspace(0.6, 1.4, 300)
    text = str(cfnc.design(gains, snr_db=30, scheme="round"))
    assert text.endswith("relay 7 decodes sources 0, 1, 2, 3, 4, 5, 6 and 293 more")
    batch = str(cfnc.design([H, np.diag([2, 1, 1])], snr_db=10, scheme="local"))
    assert "no matrix of full rank for 1 channel" in batch
    assert "row 1 of channel 1, at the rate 1.73" in batch
    assert batch.endswith("Rows at that same rate: 2")
    assert "Slowest" not in str(cfnc.design(H, snr_db=10, scheme="local"))
    assert "0 channels" in str(cfnc.design(np.zeros((0, 2, 2)), snr_db=10))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_map_joins_relays_to_their_sources_by_the_shortest_way(form):
    sources, relays = np.array([[[10, 50], [95, 50], [50, 10]], [[20, 50], [5, 40], [60, 20]]])
    site = Deployment(form([*H, [0, 0, 0]]), sources, np.vstack([relays, [80, 80]]), 100)
    best = cfnc.design(site.H, snr_db=10)  # [[1, 0, 0], [2, -1, 1], [0, 1, 0]]
    drawn = by_label(plot_design(best, site, ax=Figure().add_subplot()))

    def ways(label):
        return sorted(segment.ravel().tolist() for segment in drawn[label].get_segments())

    assert ways("Slowest row") == [[20, 50, 10, 50]]
    assert ways("Decodes a single source") == [[60, 20, 95, 50]]
    across_the_edge = [[5, 40, -5, 50], [105, 40, 95, 50]]
    expected = [[5, 40, 10, 50], [5, 40, 50, 10], *across_the_edge]
    assert ways("Decodes an equation of several") == sorted(expected)
    assert drawn["Relay not used"].get_offsets().tolist() == [[80, 80]]
    assert drawn["Source"].get_offsets().tolist() == sources.tolist()
    assert drawn["Source"].get_array().tolist() == best.source_rates.tolist()


def test_a_source_at_rate_0_is_not_drawn_as_decoded():
    gains, places = np.array([[9, 0.1], [8, 0.1]]), np.array([[1, 1], [2, 2]])
    best = cfnc.design(gains, snr_db=10, scheme="local", objective="fair")
    assert best.matrix.tolist() == [[1, 0], [0, 1]]
    ax = plot_design(best, ax=Figure().add_subplot())
    assert [text.get_position() for text in ax.texts] == [(0, 0)]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0", "none"]
    ax = plot_design(best, Deployment(gains, places, places + 1, 9), ax=Figure().add_subplot())
    drawn = by_label(ax)
    assert "Decodes a single source" not in drawn
    assert [line.tolist() for line in drawn["Slowest row"].get_segments()] == [[[2, 2], [1, 1]]]
    assert drawn["Relay not used"].get_offsets().tolist() == [[3, 3]]
    assert "1 source not decoded" in ax.get_title().replace("\n", " ")


def test_a_deployment_in_place_of_its_gains_gets_a_short_message(rng):
    with pytest.raises(ValueError, match=r"^H is an object of the type Deployment, which is not"):
        cfnc.design(cfnc.models.CellFree().deploy(rng, sources=4, relays=8), snr_db=104)


def test_the_matrix_is_written_over_the_rates():
    best = cfnc.design(H, snr_db=10)
    ax = plot_design(best, ax=Figure().add_axes((0.2, 0.2, 0.6, 0.6)))
    written = {text.get_position(): text.get_text() for text in ax.texts}
    assert written == {(0, 0): "1", (0, 1): "2", (1, 1): "-1", (2, 1): "1", (1, 2): "1"}
    (outline,) = ax.figure.axes[1].collections[0].get_paths()
    for source, rate in enumerate(best.source_rates):
        assert outline.contains_point((source, rate - 1e-6))
        assert not outline.contains_point((source, rate + 1e-6))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("gains", "options"),
    [([[1]], {}), (np.zeros((2, 2)), {"scheme": "round"}), (H, {"ring": "eisenstein"})],
)
def test_an_odd_design_can_be_drawn(gains, options):
    found, places = cfnc.design(gains, snr_db=10, **options), np.ones((len(gains), 2))
    for site in (None, Deployment(gains, places, places, 2)):
        plot_design(found, site, ax=Figure().add_subplot()).figure.draw_without_rendering()


def test_what_cannot_be_drawn_is_named(rng):
    site = cfnc.models.CellFree(antennas=2).deploy(rng, sources=2, relays=3)
    for arguments, message in [
        ((cfnc.design(H, snr_db=[0, 10]),), r"batch of shape \(2,\)"),
        ((cfnc.design(site.H, snr_db=114), site), "6 relays, but .* 3 relays.*antennas="),
        ((site, cfnc.design(H, snr_db=0)), "design must be .*, not Deployment"),
        ((cfnc.design(H, snr_db=0), site.H), "deployment must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot_design(*arguments)


def test_a_new_figure_has_no_type_3_fonts_and_changes_no_setting():
    plt.switch_backend("agg")
    before, alone, paged = dict(plt.rcParams), io.BytesIO(), io.BytesIO()
    figure = plot_design(cfnc.design(H, snr_db=10)).figure
    figure.savefig(alone, format="pdf")
    with PdfPages(paged) as pages:
        figure.savefig(pages, format="pdf")
    plt.close(figure)
    assert re.search(rb"/CIDFontType2", alone.getvalue())
    assert b"/Type3" not in alone.getvalue()
    assert b"/CIDFontType2" not in paged.getvalue()  # Its pages follow Matplotlib's setting.
    assert dict(plt.rcParams) == before


def test_a_design_that_was_cut_short_is_not_shown_as_the_best(rng):
    H = rng.standard_normal((40, 10))
    with counting_work():
        designs = [cfnc.design(H, snr_db=30, antennas=4, time_limit=x) for x in (1e-9, None)]
    titles = [cfnc.plot_design(one, ax=Figure().add_subplot()).get_title() for one in designs]
    assert ["not proved" in title for title in titles] == [True, False]
