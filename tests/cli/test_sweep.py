import sys
from pathlib import Path

import numpy as np
import pytest

import cfnc
from cfnc.cli import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def swept(flags):
    assert main(["sweep", *flags.split(), "--out", "study.csv"]) == 0
    return cfnc.Study.load("study.csv")


def test_every_flag_reaches_the_sweep(capsys):
    study = swept(
        "--sources 2 3 --relays 3 --snr-db 10 --draws 1e1 --schemes proposed df --t-max 2 --p 7 "
        "--ring eisenstein --antennas 2 --seed 4 --workers 2 --progress"
    )
    options = {"t_max": 2, "p": 7, "ring": "eisenstein", "antennas": 2, "seed": 4}
    expected = cfnc.sweep(
        sources=[2, 3], relays=3, snr_db=10, draws=10, schemes=["proposed", "df"], **options
    )
    assert np.array_equal(study.table, expected.table)
    printed = capsys.readouterr()
    assert printed.out == f"{expected}\n"
    assert "100%" in printed.err


def test_the_flags_of_the_second_hop_reach_the_sweep():
    study = swept(
        "--model wyner:antennas=2 --sources 3 --snr-db 10 --draws 4 --seed 1 --schemes df mmse "
        "--backhaul 0:0.5:1 inf --compression wyner-ziv --power-control fractional "
        "--objective sum --plot figure.svg --metric sum_rate"
    )
    expected = cfnc.sweep(
        channels=cfnc.models.Wyner(antennas=2), sources=3, snr_db=10, draws=4, seed=1,
        schemes=["df", "mmse"], backhaul=[0, 0.5, 1, np.inf], compression="wyner-ziv",
        power_control="fractional", objective="sum",
    )  # fmt: skip
    assert str(study) == str(expected)
    assert "Capacity of each relay" in Path("figure.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "values"),
    [
        ("-5:2.5:2.5", [-5, -2.5, 0, 2.5]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("0:4:10", [0, 4, 8]),
        ("0:10:10", [0, 10]),
        ("10:-5:0", [10, 5, 0]),
        ("-1e1 -2:0 30", [-10, -2, -1, 0, 30]),
    ],
)
def test_ranges(words, values):
    study = swept(f"--snr-db {words} --sources 2 --draws 1 --schemes df")
    assert study.table["snr_db"].tolist() == values


def test_a_model_and_its_figure_in_one_command():
    study = swept(
        "--model cell-free:shadowing_db=8,fading=normal --antennas 2 --sources 3 --snr-db 114 "
        "--draws 9 --seed 1 --schemes df --plot figure.svg --metric cdf"
    )
    model = cfnc.models.CellFree(antennas=2, shadowing_db=8, fading="normal")
    options = {"antennas": 2, "sources": 3, "snr_db": 114, "draws": 9, "seed": 1, "schemes": "df"}
    assert study.model == model
    assert np.array_equal(study.table, cfnc.sweep(channels=model, **options).table)
    assert "Common rate" in Path("figure.svg").read_text(encoding="utf-8")


def test_channels_from_a_file(capsys):
    H = np.random.default_rng(1).standard_normal((30, 3, 2))
    np.save("H.npy", H)
    study = swept("--channels H.npy --snr-db 10")
    assert np.array_equal(study.table, cfnc.sweep(channels=H, snr_db=10).table)
    assert "30 channels, 3 relays, 2 sources" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sources 2 --snr-db 0:20:2", "did you mean 0:2:20?"),
        ("--sources 2 --snr-db -5:20:2.5", "did you mean -5:2.5:20?"),
        ("--sources 2 --snr-db 10:30:5", "did you mean 10:5:30?"),
        ("--sources 2 --snr-db 0:0:20", "start:step:stop"),
        ("--sources 2 --snr-db 20:0", "start:step:stop"),
        ("--sources 2 --snr-db 0:1e-9:20", "limit"),
        ("--sources 2 --snr-db 1:2:3:4", "not '1:2:3:4'"),
        ("--sources 2 --snr-db nan", "not 'nan'"),
        ("--sources 2 --snr-db inf", "not 'inf'"),
        ("--sources 2 --snr-db 0 --backhaul 1:8:2", "--backhaul 1:8:2 does not fit"),
        ("--sources 2 --snr-db 0 --compression separate", "compression needs backhaul"),
        ("--sources 2 --snr-db 0,5", "not '0,5'"),
        ("--sources 2 --snr-db 0 --draws 2.5", "draws must be an integer"),
        ("--sources 2 --snr-db 0 --key H", "--key is for reading --channels"),
        ("--sources 2 --snr-db 0 --model cellfree", "'cell-free', 'wyner'"),
        ("--sources 2 --snr-db 0 --model wyner:gian=1", "'gain'"),
        ("--sources 2 --snr-db 0 --model wyner:antennas=2 --antennas 1", "give both the same"),
        ("--snr-db 0 --model wyner --channels H.npy", "not both"),
        ("--sources 2 --snr-db 0 --metric cdf", "--metric is for --plot"),
        ("--sources 2 --snr-db 400 --plot a.csv", "figure's format"),
        ("--sources 2 --snr-db 400 --plot a.png --metric quantile", "share"),
        ("--sources 2 --snr-db 0 0", "snr_db lists 0.0 twice"),
        ("--sources 2 --snr-db 0 --schemes round --antennas 2", "one antenna"),
        ("--sources 2 --snr-db 0 --out snr_db.xlsx", "cannot be snr_db.xlsx"),
        ("--sources 2 2 --snr-db 0", "sources lists (2, 2) twice"),
        ("--snr-db 0", "give --sources"),
        ("--snr-db 0 --channels H.npy --seed 1", "--seed has no effect"),
        ("--sources 2 --snr-db 0 --scheduler 127.0.0.1:1", 'pip install "dask[distributed]"'),
    ],
)
def test_bad_input_gets_one_line(capsys, monkeypatch, flags, message):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["sweep", *flags.split()]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err


def test_ctrl_c_says_so_if_draws_are_saved(monkeypatch, capsys):
    def interrupted(**options):
        raise KeyboardInterrupt

    swept(flags := "--sources 2 --snr-db 10 --draws 3")
    monkeypatch.setattr(cfnc, "sweep", interrupted)
    for name, is_saved in (("study.csv", True), ("new.csv", False)):
        assert main(["sweep", *flags.split(), "--out", name]) == 130
        assert (f"saved in {name}. The same command" in capsys.readouterr().err) == is_saved
