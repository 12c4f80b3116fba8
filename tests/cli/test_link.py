"""`cfnc link`."""

import json
import re

import numpy as np
import pytest
from oracle import EXAMPLE

import cfnc
from cfnc.cli import main

H = np.array(EXAMPLE)
UNEVEN = [[0.8, -0.9, 1.6], [-0.7, 4.4, 0.9], [0.3, 0.8, -1.0]]
QUICK = "--snr-db 20 --rate 1 --n 32 --blocks 1e2"


@pytest.fixture
def link(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("H.txt", H)
    np.savetxt("uneven.txt", UNEVEN)
    np.savetxt("A.txt", np.diag([1, 5, 1]))
    np.save("stack.npy", [H, H.T])
    np.save("complex.npy", H + 1j * H.T)

    def run(line):
        return main(["link", *line.split()]), *capsys.readouterr()

    return run


def simulate(gains=H, **options):
    return cfnc.simulate_link(gains, snr_db=20, n=32, blocks=100, rng=3, **{"rate": 1} | options)


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("H.txt --workers 2", {}),
        ("H.txt --p 3", {"p": 3}),
        ("H.txt --matrix A.txt", {"matrix": np.diag([1, 5, 1])}),
        ("stack.npy", {"gains": [H, H.T]}),
        ("H.txt --antennas 3 --equations 3", {"antennas": 3, "equations": 3}),
        ("uneven.txt --objective fair", {"gains": UNEVEN, "objective": "fair"}),
        ("H.txt --list-size 4", {"list_size": 4}),
        (
            "H.txt --matrix A.txt --relays 2 0 0",
            {"matrix": np.diag([1, 5, 1]), "relays": [2, 0, 0]},
        ),
        ("H.txt --matrix A.txt --antennas 3", {"matrix": np.diag([1, 5, 1]), "antennas": 3}),
    ],
)
def test_json_is_the_result(link, line, options):
    status, out, _ = link(f"{line} {QUICK} --seed 3 --json")
    expected = {name: value.tolist() for name, value in vars(simulate(**options)).items()}
    assert (status, json.loads(out)) == (0, expected | {"unit": "bits"})


def test_report(link):
    status, out, err = link(f"H.txt {QUICK} --seed 3")
    result = simulate()
    assert (status, err.splitlines()[0]) == (0, "Read 1 channel, 3 relays, 3 sources.")
    assert [float(row.split()[-1]) for row in out.splitlines()[1:4]] == [*result.relay_error_rates]
    assert "Design rate: 1.50594 bits" in out
    assert "Code rate: 1.01584, 0.490 below it (polar, p = 5, n = 32, k = 14)" in out
    assert "(P = 100)" in out
    assert f"{result.block_errors} of 100 blocks (95% interval {result.interval[0]:.2g} to" in out


@pytest.mark.parametrize(
    ("flag", "ring", "u", "letter"),
    [("", None, 1j, "i"), ("--ring eisenstein", "eisenstein", np.exp(2j * np.pi / 3), "ω")],
)
def test_a_complex_matrix_is_printed_in_its_rings_integers(link, flag, ring, u, letter):
    result = simulate(H + 1j * H.T, ring=ring)
    fields = json.loads(link(f"complex.npy {QUICK} {flag} --seed 3 --json")[1])
    np.testing.assert_allclose(np.array(fields["matrix"]) @ [1, u], result.matrix, atol=1e-12)
    np.testing.assert_array_equal(np.array(fields["beta"]) @ [1, 1j], result.beta)
    assert fields["effective_noise"] == result.effective_noise.tolist()
    out = link(f"complex.npy {QUICK} {flag} --seed 3")[1]
    assert letter in "".join(out.splitlines()[1:4])
    assert f"{result.design_rate:.5f} bits per complex channel use" in out


def test_each_source_is_reported_beside_its_slowest_equation(link):
    np.savetxt("two.txt", [[1, 0], [0, 3]])  # the rates are ½·log2 of 101 and of 901
    _, out, _ = link("two.txt --snr-db 20 --source-rates 1 5 --p 37 --n 32 --list-size 2")
    assert "Code rates (nested polar, p = 37, n = 32, list of 2):" in out
    assert "source 0: 1.13957, 2.190 below its slowest equation" in out
    assert "source 1: 5.04666, 0.139 above its slowest equation" in out


def test_a_stack_gives_a_report_for_each_channel(link):
    _, out, _ = link(f"stack.npy {QUICK} --seed 3")
    assert out.startswith(f"Channel 0\n{link(f'H.txt {QUICK} --seed 3')[1]}\nChannel 1\n")
    assert out.count("Block error rate") == 2


def test_a_fresh_seed_is_told_and_repeats_the_run(link):
    _, out, err = link(f"H.txt {QUICK}")
    assert link(f"H.txt {QUICK} " + re.search(r"--seed \d+", err)[0])[1] == out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("H.txt --rate 3 --p 7", "F_7 cannot carry"),
        ("H.txt --n 1000", "power of two"),
        ("H.txt --matrix A.txt --p 5", "singular modulo 5"),
        ("H.txt --matrix H.txt", "must be an integer"),
        ("H.txt --blocks 2.5", "blocks must be an integer"),
        ("H.txt --seed -1", "--seed must be at least 0"),
        ("complex.npy --p 7", "p = 7 does not split in the Gaussian"),
        ("H.txt --relays 0 1 2", "give matrix too"),
        ("H.txt --matrix A.txt --relays 0 1 3", "from 0 to 2"),
        ("H.txt --list-size 0", "list_size must be at least 1"),
        ("missing.txt", "missing.txt"),
    ],
)
def test_bad_input_is_one_line_and_status_2(link, line, message):
    status, out, err = link(f"{QUICK} {line}")
    assert (status, out) == (2, "")
    assert re.fullmatch(f"cfnc link: .*{message}.*\n", err)
