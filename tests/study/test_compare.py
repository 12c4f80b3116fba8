"""Several studies in one figure."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import cfnc
from cfnc.models import CellFree, Wyner

pytestmark = pytest.mark.filterwarnings("ignore:The received SNR")


def swept(**options):
    usual = {"sources": 2, "snr_db": [0, 10], "schemes": "optimal", "draws": 10, "seed": 1}
    return cfnc.sweep(**usual | options)


def drawn(studies, *args, **options):
    ax = cfnc.plot_studies(studies, *args, **options, ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    return ax, {line.get_label(): line for line in ax.lines}


@pytest.mark.parametrize(
    ("first", "second", "keys", "shared"),
    [
        ({}, {"antennas": 2}, ["1 antenna", "2 antennas"], "Real Gaussian gains, 2 sources"),
        ({}, {"objective": "fair"}, ["common rate", "fair rates"], "10 draws"),
        ({}, {"backhaul": 0.5}, ["unlimited links", "links of 0.5 bit"], "2 relays"),
        ({}, {"seed": 2}, ["seed 1", "seed 2"], "2 sources"),
        ({}, {"draws": 20}, ["study 1", "study 2"], "2 sources"),
        (
            {"channels": CellFree(side=90)},
            {"channels": CellFree(side=90, shadowing_db=8)},
            ["shadowing of 4 dB", "shadowing of 8 dB"],
            "Cell-free network, side of 90 m",
        ),
        (
            {"channels": CellFree()},
            {"channels": Wyner(gain=0.5)},
            ["cell-free network", "Wyner ring, neighbours' amplitude 0.5"],
            "2 relays",
        ),
    ],
)
def test_the_legend_has_what_differs_and_the_title_what_is_shared(first, second, keys, shared):
    studies = [swept(**first), swept(**second)]
    ax, lines = drawn(studies)
    assert list(lines) == [f"Optimal, {key}" for key in keys]
    assert shared in ax.get_title()
    assert not any(key in ax.get_title() for key in keys)
    for line, study in zip(lines.values(), studies, strict=True):
        assert line.get_ydata().tolist() == study.table["mean_bits"].tolist()
    assert len({(line.get_linestyle(), line.get_marker()) for line in ax.lines}) == 2


def test_the_cases_of_a_scheme_differ_in_dashes():
    options = {"schemes": ["optimal", "assigned"], "relays": 3, "backhaul": 1, "draws": 2}
    ax, _ = drawn([swept(**options, sharing=turns) for turns in (False, True)])
    dashes = [str(line._unscaled_dash_pattern) for line in ax.lines]
    for look in (Line2D.get_color, Line2D.get_marker):
        assert len(set(zip(dashes, map(look, ax.lines), strict=True))) == 4


def test_the_title_has_the_draws_of_an_unfinished_study():
    study = swept(sources=[2, 3, 4], snr_db=10, draws=3)
    study.table["draws"] = [3, 1, 0]
    assert drawn([study])[0].get_title().endswith("0 to 3 draws")


def test_an_option_labels_only_the_schemes_that_take_it():
    options = {"snr_db": 10, "backhaul": [1, 2], "schemes": ["df", "mmse", "cut-set"]}
    ax, lines = drawn([swept(**options, compression=kind) for kind in ("separate", "wyner-ziv")])
    assert list(lines) == [
        "Decode and forward",
        "MMSE, separate compression",
        "MMSE, Wyner-Ziv compression",
        "Cut-set bound",
    ]
    assert len({line.get_marker() for line in ax.lines}) == 4
    assert "link" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("against", "values", "options"),
    [
        ("antennas", [4, 1, 2], lambda n: {"antennas": n}),
        ("equations", [1, 2], lambda k: {"equations": k}),
        ("shadowing_db", [8, 0, 2.5], lambda x: {"channels": CellFree(shadowing_db=x)}),
    ],
)
def test_a_number_that_differs_can_be_the_axis(against, values, options):
    studies = {value: swept(**options(value)) for value in values}
    _, lines = drawn(studies.values(), "quantile", share=0.5, against=against)
    assert list(lines) == ["Optimal, 0 dB", "Optimal, 10 dB"]
    expected = [[value, studies[value].quantile(0.5)[1]] for value in sorted(values)]
    assert lines["Optimal, 10 dB"].get_xydata().tolist() == expected


def test_parts_of_one_study_join_in_one_curve():
    _, lines = drawn([swept(snr_db=[10, 20]), swept(snr_db=[0, 10])])
    assert list(lines) == ["Optimal"]
    assert np.array_equal(
        lines["Optimal"].get_ydata(), swept(snr_db=[0, 10, 20]).table["mean_bits"]
    )


def test_labels_stand_for_the_settings_and_stay_text():
    studies = [swept(antennas=n, sources=[2, 3]) for n in (1, 2)]
    _, lines = drawn(studies, labels=[r"$\cheap$", "dear"])
    cases = [f"{label}, {n} sources" for label in (r"\$\cheap\$", "dear") for n in (2, 3)]
    assert list(lines) == [f"Optimal, {case}" for case in cases]


def test_what_cannot_share_a_figure_is_named():
    plain, cell_free = swept(), swept(channels=CellFree())
    for studies, options, message in [
        ([plain, cell_free], {}, "real and complex studies cannot share"),
        ([cell_free, swept(channels=Wyner())], {"against": "height"}, "not set in study 2"),
        ([plain], {"against": "backhaul"}, "swept with backhaul"),
        ([plain, swept(seed=2)], {"against": "antennas"}, "Give labels"),
        ([plain, swept(seed=2)], {"labels": ["a", "a"]}, "same point of one curve"),
        ([plain, plain], {"labels": "ab"}, "2 of them, not 1"),
        ([plain, replace(plain, table=plain.table[:0])], {}, "study 2 has no draws"),
        ([plain, swept(schemes="df")], {"relative_to": "optimal"}, "^study 2: .*not 'optimal'"),
        (["study.csv"], {}, "Study.load"),
        ([], {}, "empty"),
    ]:
        with pytest.raises(ValueError, match=message):
            cfnc.plot_studies(studies, **options)
