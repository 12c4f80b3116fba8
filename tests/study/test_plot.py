import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import binom, binomtest, t

import cfnc

SQUARE = "as many relays as sources"


def drawn(*args, against=None, rate=None, **options):
    study = cfnc.sweep(draws=40, seed=1, **options)
    return study, study.plot(*args, against=against, rate=rate, ax=Figure().add_subplot())


def labels(ax):
    return [line.get_label() for line in ax.lines]


def settings(ax):
    """The title, without the network that begins it and the draws that end it."""
    return ", ".join(ax.get_title().replace("\n", " ").split(", ")[1:-1])


def band(collection, x):
    points = collection.get_paths()[0].vertices
    heights = points[points[:, 0] == x, 1]
    return heights.min(), heights.max()


def test_rate_against_snr_with_its_band():
    study, ax = drawn(sources=3, snr_db=[20, 0, 10], schemes=["optimal", "local"])
    rows = study.table[study.table["scheme"] == "local"][[1, 2, 0]]
    assert labels(ax) == ["Optimal", "Local choice"]
    assert ax.lines[1].get_xydata().tolist() == [*map(list, rows[["snr_db", "mean_bits"]].tolist())]
    mean, margin = rows[1]["mean_bits"], t.ppf(0.975, 39) * rows[1]["standard_error"]
    assert band(ax.collections[1], 10) == pytest.approx((mean - margin, mean + margin), rel=1e-4)
    assert "dB" in ax.get_xlabel()
    assert "bits per real channel use" in ax.get_ylabel()


def test_rank_failure_against_sources_with_its_band():
    study, ax = drawn("rank_failure", sources=[2, 4, 32], snr_db=10, schemes="local")
    assert ax.lines[0].get_xdata().tolist() == [2, 4, 32]
    assert ax.lines[0].get_ydata().tolist() == study.table["rank_failure"].tolist()
    interval = study.table[["rank_failure_low", "rank_failure_high"]][1].tolist()
    assert band(ax.collections[0], 4) == interval
    assert ax.get_xscale() == "log"
    assert settings(ax) == "as many relays as sources, 10 dB"


def test_distribution_function_with_its_band(rng):
    H = rng.standard_normal((300, 3, 3))
    ax = cfnc.sweep(channels=H, snr_db=10, schemes="local").plot("cdf", ax=Figure().add_subplot())
    rates = cfnc.system_rate(H, snr_db=10, scheme="local")
    x, y = ax.lines[0].get_data()
    assert (x[:2].tolist(), y[:2].tolist(), y[-1]) == ([0, 0], [0, np.mean(rates == 0)], 1)
    np.testing.assert_allclose(y[2:], np.mean(rates[:, None] < x[2:], axis=0))
    expected = binomtest(int(np.sum(rates < x[50])), 300).proportion_ci(method="wilson")
    assert band(ax.collections[0], x[50]) == pytest.approx(tuple(expected))
    assert ax.get_xlabel() == "Common rate (bits per real channel use)"
    assert ax.get_title() == "Stored channels, 3 sources, 3 relays, 10 dB, 300 draws"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1, 0])
def test_a_logarithmic_axis_shows_the_rates_that_are_not_zero(rng, scale):
    H = scale * rng.standard_normal((300, 3, 3))
    study = cfnc.sweep(channels=H, snr_db=10, schemes="local")
    ax = study.plot("cdf", log_rate=True, ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    (start, end), rates = ax.get_xlim(), cfnc.system_rate(H, snr_db=10, scheme="local")
    assert ax.get_xscale() == "log"
    assert 0.01 < start < end
    assert np.sum((rates > 0) & ((rates < start) | (rates > end))) <= 3


def test_outage_on_a_logarithmic_axis_leaves_out_the_zeros():
    study, ax = drawn("outage", rate=0.5, sources=2, snr_db=[0, 10, 90], schemes="optimal")
    first, second, third = study.outage(0.5)
    assert third == 0
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [first, second, np.nan])
    for x, share in ((0, first), (10, second)):
        expected = binomtest(round(40 * share), 40).proportion_ci(method="wilson")
        assert band(ax.collections[0], x) == pytest.approx(tuple(expected))
    assert ax.get_yscale() == "log"
    assert 0 < ax.get_ylim()[0] < second
    assert "0.5 bits per real channel use" in ax.get_ylabel()


def test_the_band_of_a_quantile_lies_between_the_right_order_statistics(rng):
    H = rng.standard_normal((2000, 2, 2))
    study = cfnc.sweep(channels=H, snr_db=[10, 20], schemes="optimal")
    ax = study.plot("quantile", share=0.1, ax=Figure().add_subplot())
    assert ax.lines[0].get_ydata().tolist() == study.quantile(0.1).tolist()
    ranks = np.array(binom.interval(0.95, 2000, 0.1), int)
    expected = np.sort(cfnc.system_rate(H, snr_db=20))[ranks]
    assert band(ax.collections[0], 20) == pytest.approx(tuple(expected), rel=0.01)
    assert ax.get_ylabel().startswith("Rate that 90% of draws reach")


@pytest.mark.parametrize("options", [{}, {"rate": 9.0}, {"rate": 1e-9}, {"share": 0}, {"share": 1}])
@pytest.mark.filterwarnings("error")
def test_a_single_draw_and_a_table_with_gaps_can_be_drawn(options):
    study = cfnc.sweep(sources=[2, 3], snr_db=[0, 10], schemes=["optimal", "local"], draws=1)
    metric = "outage" if "rate" in options else "quantile" if options else "cdf"
    ax = replace(study, table=study.table[[0, 2, 5]]).plot(
        metric, **options, ax=Figure().add_subplot()
    )
    ax.figure.draw_without_rendering()
    assert len(ax.lines) == (2 if options else 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "outage"}, "needs one number as its rate"),
        ({"metric": "quantile", "share": [0.1, 0.2]}, "needs one number as its share"),
        ({"metric": "quantile", "share": 5}, "from 0 to 1"),
        ({"metric": "outage", "rate": 0}, "positive"),
        ({"metric": "outage", "rate": 1, "share": 0.1}, "share is for the metric 'quantile'"),
        ({"log_rate": True}, "log_rate is for the metric 'cdf'"),
        ({"rate": 1}, "rate is for the metric 'outage'"),
        ({"metric": "cdf", "against": "sources"}, "against is not for 'cdf'"),
    ],
)
def test_an_option_of_another_metric_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cfnc.sweep(sources=2, snr_db=10, draws=5).plot(**options)


def test_lines_differ_in_grey():
    _, ax = drawn(sources=[2, 3, 4], snr_db=[0, 10])
    ax.figure.draw_without_rendering()
    assert (
        len({(line._unscaled_dash_pattern.__repr__(), line.get_marker()) for line in ax.lines})
        == 18
    )
    keys = [text.get_text() for text in ax.get_legend().get_texts() if text.get_text().strip()]
    assert keys[5:] == ["Single sources", "2 sources", "3 sources", "4 sources"]


@pytest.mark.parametrize(
    ("options", "cases", "title"),
    [
        ({"sources": [2, 3], "snr_db": [0, 5]}, ["2 sources", "3 sources"], SQUARE),
        ({"sources": [2, 3], "snr_db": [0, 5], "against": "sources"}, ["0 dB", "5 dB"], SQUARE),
        ({"sources": 2, "relays": [2, 3], "snr_db": [0, 5]}, ["2 relays", "3 relays"], "2 sources"),
        ({"sources": 2, "relays": [2, 3]}, [""], "2 sources, 10 dB"),
        ({"sources": [2, 3], "relays": 4}, [""], "4 relays, 10 dB"),
        ({"sources": [2, 3], "relays": [3, 4]}, [""], "1 more relay than sources, 10 dB"),
        ({"sources": [2, 3], "relays": [4, 6]}, [""], "2 relays for each source, 10 dB"),
        ({"sources": [2, 3], "relays": [[4], [5]]}, ["4 relays", "5 relays"], "10 dB"),
        (
            {"sources": 2, "ring": "eisenstein", "p": 7},
            [""],
            "2 sources, 2 relays, modulo 7, Eisenstein integers",
        ),
    ],
)
def test_each_curve_is_one_case(options, cases, title):
    study, ax = drawn(**{"snr_db": 10, "schemes": "optimal"} | options)
    assert [label.partition(", ")[2] for label in labels(ax)] == cases
    assert settings(ax) == title
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    assert sorted(heights) == sorted(study.table["mean_bits"])
    assert ("complex" in ax.get_ylabel()) == ("ring" in options)


def test_the_sum_rate_is_the_mean_times_the_sources():
    study, ax = drawn("sum_rate", sources=[2, 5], snr_db=10, schemes="optimal", objective="fair")
    means, errors = study.table["mean_bits"], study.table["standard_error"]
    assert ax.lines[0].get_ydata().tolist() == [2 * means[0], 5 * means[1]]
    assert np.ptp(band(ax.collections[0], 5)) == pytest.approx(10 * t.ppf(0.975, 39) * errors[1])


def test_unlimited_links_have_a_point_of_their_own():
    study, ax = drawn(sources=2, snr_db=10, backhaul=[np.inf, 0, 0.5, 2], schemes="optimal")
    (apart, curve), means = ax.lines, study.table["mean_bits"]
    assert curve.get_xydata().tolist() == [[0, 0], [0.5, means[2]], [2, means[3]]]
    ((x, y),) = apart.get_xydata()
    assert (x, "∞", y) == (ax.get_xticks()[-1], ax.get_xticklabels()[-1].get_text(), means[0])
    assert x > 2
    assert ax.get_xlabel() == "Capacity of each relay's link (bits per real channel use)"


def test_sizes_not_yet_begun_are_left_out():
    study = cfnc.sweep(sources=[2, 3], snr_db=[0, 5], schemes="df", draws=5)
    study.table["draws"][2:] = 0
    assert settings(study.plot(ax=Figure().add_subplot())) == "2 sources, 2 relays"
    with pytest.raises(ValueError, match="no draws"):
        replace(study, table=study.table[2:]).plot()


def test_without_axes_it_opens_a_pyplot_figure():
    plt.switch_backend("agg")
    ax = cfnc.sweep(sources=2, snr_db=10, draws=1).plot()
    assert ax is plt.gca()
    plt.close(ax.figure)


def test_bad_options_and_a_missing_extra_are_named(monkeypatch):
    study = cfnc.sweep(sources=2, snr_db=10, draws=5)
    with pytest.raises(ValueError, match="metric must be one of 'rate', 'rank_failure'"):
        study.plot("mean")
    with pytest.raises(ValueError, match="against must be one of"):
        study.plot(against="L")
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        study.plot()
