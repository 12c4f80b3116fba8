"""What a study and its figures say of results that could be misread."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import cfnc
from cfnc.cli import main
from cfnc.models import CellFree

STUDY = {"sources": 2, "snr_db": [0, 10], "draws": 3, "seed": 1, "schemes": "optimal"}


def words(*metric, **options):
    """The title and the legend of a study's figure."""
    ax = cfnc.sweep(**STUDY | options).plot(*metric, ax=Figure().add_subplot())
    return ax.get_title().replace("\n", " "), ax.get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("channels", "note"),
    [
        (CellFree(), "very low"),
        (1e-6 * np.ones((3, 2, 2)), "very low"),
        (lambda rng, shape: rng.uniform(-90, -70, shape), "look like decibels"),
    ],
)
def test_a_sweep_notes_the_wrong_units(channels, note):
    with pytest.warns(UserWarning, match=f"The received SNR is .* dB.*{note}") as caught:
        cfnc.sweep(**STUDY | {"channels": channels, "seed": 1 if callable(channels) else None})
    assert [warning.filename for warning in caught] == [__file__]


def test_so_does_a_sweep_of_sparse_draws():
    with pytest.warns(UserWarning, match="very low"):
        cfnc.sweep(**STUDY | {"sources": 200}, channels=CellFree(radius=300))


@pytest.mark.filterwarnings("error")
def test_no_note_if_one_of_the_snrs_is_usual():
    assert len(cfnc.sweep(**STUDY | {"snr_db": [20, 114]}, channels=CellFree()).table) == 2


def test_the_command_gives_the_note_once(tmp_path, capsys):
    np.save(tmp_path / "H.npy", 1e-6 * np.ones((3, 2, 2)))
    for flags in (
        ["--channels", str(tmp_path / "H.npy")],
        ["--model", "cell-free", "--sources", "2"],
    ):
        assert main(["sweep", "--snr-db", "20", "--draws", "3", *flags]) == 0
        assert capsys.readouterr().err.count("very low") == 1


def test_powers_under_fair_rates_are_said_to_serve_the_slowest_source():
    options = {"power_control": "optimized", "objective": "fair"}
    assert "optimized powers for the slowest source" in words("sum_rate", **options)[0]
    assert "slowest" not in words("sum_rate", **options | {"objective": "sum"})[0]


def test_the_sum_of_common_rates_is_not_taken_for_the_best_sum():
    assert "all sources at one rate" in words("sum_rate")[0]


def test_a_receiver_is_not_said_to_have_phases():
    assert words(schemes=["df", "mmse"], power_control="precoded", ring="gaussian")[1] == [
        "Decode and forward, optimized powers and phases",
        "Central MMSE, optimized powers",
    ]


@pytest.mark.parametrize(
    ("objective", "metric", "labels"),
    [
        ("common", "cdf", ["Joint decoding", "Cut-set bound"]),
        ("fair", "cdf", ["Joint decoding", "Cut-set bound on the mean"]),
        ("sum", "rate", ["Sum capacity per source", "Cut-set bound"]),
        ("sum", "sum_rate", ["Sum capacity", "Cut-set bound"]),
    ],
)
def test_a_bound_is_named_for_what_it_bounds(objective, metric, labels):
    options = {"objective": objective, "schemes": ["capacity", "cut-set"], "snr_db": 10}
    assert words(metric, **options)[1] == labels


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"relays": 3, "backhaul": [1, np.inf]}, ["relays forward whole equations"]),
        ({"equations": 2, "backhaul": 1}, ["relays forward whole equations"]),
        ({"relays": 3, "backhaul": 1, "sharing": True}, ["relays take turns"]),
        ({"backhaul": 1}, []),
        ({"relays": 3}, []),
        ({"relays": 3, "backhaul": 1, "schemes": "mmse"}, []),
    ],
)
def test_a_figure_with_spare_links_names_its_model(options, said):
    assert re.findall(r"relays (?:forward|take)[a-z ]*", words(**options)[0]) == said
