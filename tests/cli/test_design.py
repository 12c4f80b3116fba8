import json
import math
import re
import warnings
from functools import partial

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from oracle import EXAMPLE

import cfnc
from cfnc._kernels.core.base import counting_work

PAPER_RATE = 0.6990331429549932
OMEGA = np.exp(2j * np.pi / 3)


@pytest.fixture
def design(on_channels):
    return partial(on_channels, "design")


def draws(*shape, is_complex=False):
    parts = np.random.default_rng(3).standard_normal((2, *shape))
    return parts[0] + 1j * parts[1] if is_complex else parts[0]


def test_table_of_the_papers_example(design):
    status, out, err = design(EXAMPLE, "--snr-db 10 --t-max 5")
    assert (status, err.splitlines()[0]) == (0, "Read 1 channel, 3 relays, 3 sources.")
    rows = re.findall(r"(?m)^ +(\d) +(\S+) +(\S+) +(\[.*\])$", out)
    assert [int(row[0]) for row in rows] == [0, 1, 2]
    A = np.array([json.loads(row[3]) for row in rows])
    assert_array_equal(A, [[1, 0, 0], [2, -1, 1], [0, 1, 0]])
    H = np.array(EXAMPLE)
    beta = 10 * (H * A).sum(1) / (1 + 10 * (H * H).sum(1))
    assert_allclose([float(row[2]) for row in rows], beta, rtol=1e-4)
    rates = -np.log2((A * A).sum(1) - beta * (H * A).sum(1)) / 2
    assert_allclose([float(row[1]) for row in rows], rates, atol=1e-6)
    assert "System rate: 0.699033 bits per channel use\nBottleneck: relay 0\n" in out
    assert "counted from 0" in out


def test_json_and_units(design):
    bits, nats = (
        json.loads(design(EXAMPLE, f"--snr-db 10 --json --unit {unit}")[1])
        for unit in ("bits", "nats")
    )
    names = "matrix rate full_rank relays relay_rates beta bottleneck bound proved source_rates"
    assert list(bits) == [*names.split(), "unit"]
    assert bits["rate"] == pytest.approx(PAPER_RATE, abs=1e-12)
    assert bits["full_rank"] is True
    assert bits["bottleneck"] == [True, False, False]
    assert (bits["unit"], nats["unit"]) == ("bits", "nats")
    assert nats["rate"] == pytest.approx(0.4846, abs=1e-4)
    assert_allclose(nats["relay_rates"], np.multiply(bits["relay_rates"], math.log(2)))
    assert_allclose(bits["source_rates"], [0.69903, 0.85618, 0.97881], atol=1e-5)
    assert_allclose(nats["source_rates"], np.multiply(bits["source_rates"], math.log(2)))
    assert nats["beta"] == bits["beta"]
    assert (nats["bound"], nats["proved"]) == (nats["rate"], True)
    assert "0.484533 nats per" in design(EXAMPLE, "--snr-db 10 --unit nats")[1]


@pytest.mark.parametrize(
    "options",
    [
        *({"p": 2}, {"t_max": 2}, {"antennas": 2}, {"workers": 2, "snr_db": -3}),
        *({"scheme": scheme} for scheme in ("df", "assigned", "lll")),
        *({"equations": 2}, {"equations": 3, "antennas": 6}, {"objective": "fair"}),
    ],
)
def test_flags_reach_the_design(design, options):
    H, options = draws(2, 10, 6, 3), {"snr_db": 20} | options
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    printed = json.loads(design(H, f"{flags} --json")[1])
    expected = cfnc.design(H, **options)
    for name in printed.keys() - {"unit"}:
        assert_array_equal(printed[name], getattr(expected, name))


@pytest.mark.parametrize(("ring", "u"), [("gaussian", 1j), ("eisenstein", OMEGA)])
@pytest.mark.parametrize("antennas", [1, 2])
def test_complex_json_has_pairs(design, ring, u, antennas):
    H = draws(4, 2, is_complex=True)
    printed = json.loads(design(H, f"--snr-db 25 --ring {ring} --antennas {antennas} --json")[1])
    expected = cfnc.design(H, snr_db=25, ring=ring, antennas=antennas)
    assert np.array(printed["matrix"]).dtype.kind == "i"
    assert_allclose(np.dot(printed["matrix"], [1, u]), expected.matrix, atol=1e-12)
    assert_array_equal(np.dot(printed["beta"], [1, 1j]), expected.beta)


def test_ring_elements_in_the_table(design):
    out = design([[2 + 3 * OMEGA, 1], [1, 0]], "--snr-db 40 --ring eisenstein")[1]
    assert "[2 + 3ω, 1]" in out
    assert "bits per complex channel use" in out
    assert "[1 - 2i, 1]" in design([[1 - 2j, 1], [1, 0]], "--snr-db 40")[1]


def test_antennas_and_unused_relays(design):
    H = np.vstack([np.zeros((2, 2)), [[1, 0], [2, 0], [0, 1], [0, 2]]])
    _, out, err = design(H, "--snr-db 10 --antennas 2")
    assert "3 relays of 2 antennas, 2 sources" in err
    assert f"[{10 / 51:.5f}, {20 / 51:.5f}]" in out
    assert "Not used: relay 0\n" in out


def test_a_stack_gives_a_result_for_each(design, tmp_path):
    scipy.io.savemat(tmp_path / "H.mat", {"H": np.dstack([EXAMPLE, np.eye(3)]), "G": np.eye(2)})
    status, out, err = design(str(tmp_path / "H.mat"), "--snr-db 10 --key H")
    assert (status, err.splitlines()[0]) == (0, "Read 2 channels, 3 relays, 3 sources.")
    rates = [PAPER_RATE, math.log2(11) / 2]
    assert re.findall(r"(?s)Channel (\d).*?System rate: (\S+)", out) == [
        (str(n), f"{rate:.6f}") for n, rate in enumerate(rates)
    ]
    assert f"of 2 channels: {np.mean(rates):.6f} bits" in out


def test_an_empty_stack(design):
    status, out, _ = design(np.empty((0, 2, 2)), "--snr-db 10 --json")
    assert (status, json.loads(out)["rate"]) == (0, [])


def test_many_sources_stay_readable(design):
    H = np.eye(300)
    H[299, [7, 100]] = 2, -1
    out = design(H, "--snr-db 40")[1]
    assert max(map(len, out.splitlines())) < 80
    assert "2 x7 - x100 + x299\n" in out
    assert_array_equal(json.loads(design(H, "--snr-db 40 --json")[1])["matrix"], H)
    assert "Bottleneck: relays 0-299\n" in design(np.eye(300))[1]


def test_a_fair_design_lists_the_sources(design):
    out = design(np.diag([1, 3]), "--snr-db 10 --objective fair --equations 2")[1]
    assert "up to 2 equations a relay, max-min fair" in out
    rates = re.findall(r"(?m)^ +\d +(\S+)$", out.partition("source  rate (bits)")[2])
    assert_allclose(np.array(rates, float), np.log2([11, 91]) / 2, atol=1e-6)


def test_the_summary_has_statistics_and_no_table(design):
    gains = np.arange(1, 43).reshape(2, 21)
    H = [np.diag(row) for row in gains]
    assert "sources" not in design(H, "--snr-db 0 --summary")[1]  # Their rates are accidental.
    status, out, _ = design(H, "--snr-db 0 --summary --objective fair")
    rates = np.log2(1 + gains**2) / 2
    lines = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    for label, values in (("system", rates[:, 0]), ("sources", rates)):
        least, low, median = np.percentile(values, [0, 5, 50])
        expected = [values.size, least, low, median, values.mean(), values.max()]
        assert_allclose(np.array(lines[label], float), expected, atol=1e-6)
    assert status == 0
    assert "scaling" not in out
    assert design(np.empty((0, 2, 2)), "--snr-db 0 --summary")[0] == 0


@pytest.mark.parametrize("sources", [5, 30])
@pytest.mark.parametrize("ring", ["", "--ring eisenstein"])
def test_sparse_prints_what_dense_does(design, tmp_path, sources, ring):
    H = np.triu(np.tril(draws(sources, sources, is_complex=bool(ring)), 1), -1)
    scipy.sparse.save_npz(file := str(tmp_path / "H.npz"), scipy.sparse.csr_array(H))
    flags = f"--snr-db 30 {ring}"
    assert design(file, f"{flags} --sparse") == design(H, flags)
    sparse = json.loads(design(file, f"{flags} --sparse --json")[1])
    dense = json.loads(design(H, f"{flags} --json")[1])
    entries, matrix = sparse.pop("matrix"), np.array(dense.pop("matrix"))
    assert sparse == dense
    assert entries["shape"] == [sources, sources]
    assert matrix[entries["rows"], entries["columns"]].tolist() == entries["values"]
    assert np.count_nonzero(entries["values"]) == np.count_nonzero(matrix)


def test_a_sparse_network_is_never_made_dense(design, tmp_path):
    size = 70_000  # 39 GB if dense, and more numbers than JSON writes at once
    scipy.sparse.save_npz(
        file := str(tmp_path / "H.npz"), scipy.sparse.identity(size, format="csr")
    )
    printed = json.loads(design(file, "--snr-db 0 --sparse --json")[1])
    assert printed["matrix"]["columns"] == list(range(size))
    assert_allclose(printed["source_rates"], np.full(size, 0.5))


def test_no_full_rank_is_status_1_and_loses_no_result(design):
    H = [np.ones((2, 2)), np.eye(2)]
    status, out, err = design(H, "--snr-db 10 --scheme local --json")
    assert (status, json.loads(out)["full_rank"]) == (1, [False, True])
    assert "no full-rank matrix for 1 of 2 channels" in err
    status, out, _ = design(H[0], "--snr-db 10 --scheme local")
    assert status == 1
    assert "no full-rank matrix" in out


@pytest.mark.parametrize(
    ("H", "flags", "cause"),
    [
        ("absent.csv", "", "absent.csv: No such file"),
        (np.ones((2, 3)), "", "2 relays, 3 sources: fewer relays"),
        (np.ones((3, 3, 50)), "", "--stack"),
        ([[1, np.inf], [0, 1]], "", "H[0, 1]"),
        (EXAMPLE, "--p 6", "prime"),
        (EXAMPLE, "--antennas 2", "3 rows do not divide"),
        (EXAMPLE, "--antennas 0", "antennas must be at least 1"),
        (EXAMPLE, "--scheme df --t-max 3", "t_max is for scheme='proposed', not 'df'"),
        (EXAMPLE, "--ring gaussian --p 7", "split"),
        (EXAMPLE, "--snr-db nan", "snr_db is nan"),
        (EXAMPLE, "--power-control precoded", "turns phases"),
        (np.ones((1, 3)), "--equations 2", "equations"),
        (EXAMPLE, "--equations 0", "equations must be at least 1"),
        (np.ones((2, 3, 3)), "--sparse", "sparse"),
        (EXAMPLE, "--no-header", "does not apply"),
    ],
)
def test_bad_input_is_status_2_and_one_line(design, H, flags, cause):
    status, out, err = design(H, f"--snr-db 10 {flags}")
    (line,) = err.splitlines()
    assert (status, out) == (2, "")
    assert cause in line


@pytest.mark.parametrize("command", ["design", "link --rate 0.5 --n 16 --blocks 2 --seed 1"])
def test_axes_say_how_many_antennas_a_relay_has(on_channels, command):
    command, *more = command.split()
    H, flags = draws(2, 3, 6), "--snr-db 10 --axes antenna,source,relay"
    given = on_channels(command, H, f"{flags} --antennas 2", *more)
    assert "6 relays of 2 antennas" in given[2]
    assert on_channels(command, H, flags, *more) == given
    for wrong in (1, 3, 4):
        status, out, err = on_channels(command, H, f"{flags} --antennas {wrong}", *more)
        assert (status, out) == (2, "")
        assert "contradicts --axes, by which a relay has 2 antennas" in err


@pytest.mark.parametrize(("shape", "flags"), [((4, 3), ""), ((1, 4, 3), ""), ((4, 3), "--sparse")])
def test_plot(design, tmp_path, shape, flags):
    status, out, _ = design(draws(*shape), f"--snr-db 10 {flags} --plot", tmp_path / "design.png")
    assert (status, out) == design(draws(*shape), f"--snr-db 10 {flags}")[:2]
    assert (tmp_path / "design.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_that_cannot_be_drawn_is_refused_first(design, tmp_path):
    for H, name, cause in [(draws(2, 3, 3), "a.png", "one channel"), (EXAMPLE, "a.txt", "a.txt")]:
        status, out, err = design(H, "--snr-db 10 --plot", tmp_path / name)
        assert (status, out, cause in err) == (2, "", True)


def test_a_slow_search_is_one_plain_note(design, monkeypatch):
    def slow(H, quick=cfnc.design, **options):
        warnings.warn("It may take 3 hours: try scheme='lll'.", cfnc.SlowSearchWarning, 1)
        return quick(H, **options)

    monkeypatch.setattr(cfnc, "design", slow)
    status, _, err = design(EXAMPLE)
    assert (status, err.count("3 hours")) == (0, 1)
    assert err.startswith("cfnc design: note: It may take 3 hours: try scheme='lll'.\n")


@pytest.mark.parametrize(("unit", "per_bit"), [("bits", 1), ("nats", math.log(2))])
def test_backhaul_is_in_the_unit_of_the_rates(design, unit, per_bit):
    flags = f"--snr-db 30 --unit {unit} --backhaul"
    out = design(np.eye(3), f"{flags} 1.5")[1]
    assert f"backhaul 1.5 {unit}" in out
    assert f"System rate: 1.500000 {unit}" in out
    printed = json.loads(design(np.eye(3), f"{flags} 2 0 inf --json")[1])
    assert_allclose(printed["relay_rates"], [2, 0, per_bit * math.log2(1001) / 2])
    for capacities, cause in [("1 2", "3 relays"), ("-1", "0 or more"), ("nan", "0 or more")]:
        status, _, err = design(np.eye(3), f"{flags} {capacities}")
        assert (status, cause in err) == (2, True)


@pytest.mark.parametrize(
    ("command", "shape", "flags"),
    [("design", (192, 24), "--antennas 8 --unit nats"), ("force", (20, 40), "")],
)
def test_a_time_limit_leaves_a_gap_in_every_output(on_channels, command, shape, flags):
    H, flags = draws(*shape, is_complex=True), f"--snr-db 20 --time-limit 1e-5 {flags}"
    with counting_work():
        printed = json.loads(on_channels(command, H, flags, "--json")[1])
        table, stack = (on_channels(command, one, flags)[1] for one in (H, [H, 0 * H]))
        summary = on_channels(command, H, flags, "--summary")[1]
    bound, gap = printed["bound"], printed["bound"] - printed["rate"]
    assert (printed["proved"], gap > 0) == (False, True)
    line = f"Not proved: the rate is at most {bound:.6f}, a gap of {gap:.6f}\n"
    assert table.endswith(line)
    assert summary.endswith(line)
    assert re.search(
        rf"Not proved: . of 2 channels. The greatest gap in the rate is {gap:.6f}", stack
    )
    status, _, err = on_channels(command, H, flags, "--time-limit", 0)
    assert (status, "time_limit" in err) == (2, True)


def test_after_a_rank_failure_the_fair_rates_are_still_printed(design):
    status, out, _ = design(
        [[1, 1, 0], [1, 1, 0], [0, 0, 2]], "--snr-db 0 --scheme local --objective fair"
    )
    assert status == 1
    assert re.search(rf"(?m)^ +2 +{math.log2(5) / 2:.6f}$", out)


def test_the_best_sum(design):
    H = np.random.default_rng(21).standard_normal((3, 3)) * [1, 2, 4]
    best = cfnc.design(H, snr_db=20, objective="sum").source_rates.sum()
    assert best > cfnc.design(H, snr_db=20).source_rates.sum()
    assert f"Sum of the rates: {best:.6f} bits" in design(H, "--snr-db 20 --objective sum")[1]
    summary = design(H, "--snr-db 20 --objective sum --summary")[1]
    assert re.search(rf"(?m)^sum +1 +{best:.6f}", summary)


@pytest.mark.parametrize("rule", ["full", "fractional", "optimized", "precoded"])
@pytest.mark.parametrize(("shape", "flags"), [((2, 4, 2), "--progress"), ((4, 2), "--sparse")])
def test_power_control_saves_the_amplitudes_that_it_designs_for(
    design, tmp_path, rule, shape, flags
):
    H, options = draws(*shape, is_complex=True), {"snr_db": 20, "antennas": 2, "backhaul": 6}
    flags += f" --snr-db 20 --antennas 2 --backhaul 6 --power-control {rule} --out"
    out = design(H, flags, tmp_path / "design.npz")[1]
    amplitudes = cfnc.power_control(H, rule=rule, **options)
    with np.load(tmp_path / "design.npz") as saved:
        assert_allclose(saved["amplitudes"], amplitudes)
        assert_allclose(saved["rate"], cfnc.system_rate(H * amplitudes[..., None, :], **options))
    printed = re.findall(r"(?m)^ +\d +[\d.]+ +(-?[\d.]+(?: [-+] [\d.e-]+i)?)$", out)
    found = [complex(text.replace(" ", "").replace("i", "j")) for text in printed]
    assert_allclose(found, amplitudes.ravel(), rtol=1e-4)
