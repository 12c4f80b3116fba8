import re
from pathlib import Path

import matplotlib
import pytest

import cfnc
from cfnc.cli import main


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cfnc.sweep(sources=[2, 3, 4], snr_db=[0, 10], draws=20, seed=1, out="study.csv")


def test_the_name_sets_the_format():
    assert main(["plot", "study.csv", "--out", "rate.PNG"]) == 0
    assert Path("rate.PNG").read_bytes().startswith(b"\x89PNG")
    assert main(["plot", "study.csv", "--out", "rate.pdf"]) == 0
    pdf = Path("rate.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf


def test_flags_choose_the_curves():
    flags = "--metric rank_failure --against sources --schemes local --sources 2 3"
    assert main(["plot", "study.csv", "--out", "figure.svg", *flags.split()]) == 0
    svg = Path("figure.svg").read_text(encoding="utf-8")
    for text in ("Probability of rank failure", "<!-- Sources -->", "Local choice, 10 dB"):
        assert text in svg
    assert "Optimal" not in svg
    assert "<!-- 4 -->" not in svg


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--metric cdf --snr-db 10 --relays 3", "3 sources, 3 relays, 10 dB"),
        ("--metric outage --rate 1", "1 bit per real channel use"),
        ("--metric quantile --share 0.05", "Rate that 95% of draws reach"),
    ],
)
def test_figures_of_the_distribution(flags, text):
    assert (
        main(["plot", "study.csv", "--out", "figure.svg", "--schemes", "df", *flags.split()]) == 0
    )
    assert text in Path("figure.svg").read_text(encoding="utf-8")


def test_several_files_share_a_figure():
    cfnc.sweep(sources=3, snr_db=[0, 5], antennas=2, schemes="lll", draws=20, out="two.csv")
    words = "plot study.csv two.csv --out figure.svg --sources 3 --schemes df lll"
    for more, texts in [
        ("", ["Decode and forward, 1 antenna", "LLL, 2 antennas"]),
        ("--labels near far", ["Decode and forward, near", "LLL, far"]),
        ("--against antennas --snr-db 0", ["Antennas of a relay", "0 dB"]),
    ]:
        assert main(f"{words} {more}".split()) == 0
        assert all(text in Path("figure.svg").read_text(encoding="utf-8") for text in texts)


def test_postscript_has_pale_bands_and_no_complaint(caplog, monkeypatch):
    monkeypatch.setitem(matplotlib.rcParams, "ps.useafm", True)  # Embedding a font takes seconds.
    assert (
        main(["plot", "study.csv", "--out", "a.eps", "--sources", "2", "--schemes", "optimal"]) == 0
    )
    assert re.search(r"0\.820? setgray", Path("a.eps").read_text(encoding="latin-1"))
    assert "transparency" not in caplog.text


@pytest.mark.parametrize(("name", "usetex"), [("rate.pgf", False), ("rate.pdf", True)])
def test_no_latex_gets_one_line(capsys, monkeypatch, tmp_path, name, usetex):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(matplotlib.rcParams, "text.usetex", usetex)
    monkeypatch.setattr("matplotlib.texmanager.TexManager._cache_dir", tmp_path, raising=False)
    assert main(["plot", "study.csv", "--out", name]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "needs a working LaTeX" in line
    assert not Path(name).exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("study.csv --out study.csv", "must end in a figure's format"),
        ("study.csv --out rate.png --sources 5", "no row with sources = 5"),
        ("study.csv --out rate.png --snr-db 5", "snr_db = 5.0, only with 0.0, 10.0"),
        ("study.csv --out rate.png --schemes best", "only with optimal, proposed"),
        ("study.csv --out rate.png --metric outage", "needs one number as its rate"),
        ("study.csv --out absent/rate.png", "no folder absent"),
        ("study.csv --out rate.png --backhaul 2", "backhaul = 2.0, only with inf"),
        ("study.csv study.csv --out rate.png --labels one", "a label for each study"),
        ("study.csv --out rate.png --against shadowing_db", "'shadowing_db' is not set"),
        ("study.csv --out rate.png --log-rate", "log_rate is for the metric 'cdf'"),
        ("study.csv --out rate.png --against t_mx", "one of 'snr_db', 'backhaul'"),
        ("absent.csv --out rate.png", "absent.csv"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(capsys, words, message):
    before = Path("study.csv").read_bytes()
    assert main(["plot", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_bytes() for path in Path().iterdir()] == [before]
