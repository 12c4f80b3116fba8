"""Run the main job on an installed cfnc, with the optional packages or without them."""

import importlib.util
import json
import math
import os
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

import cfnc

H = [[0.9730, 0.4674, 0.5103], [-1.7291, 0.7166, -0.5856], [-0.3912, 1.4407, -0.8115]]
MATRIX, RATE = [[1, 0, 0], [2, -1, 1], [0, 1, 0]], 0.6990331429549932  # the paper's

package = Path(cfnc.__file__).resolve().parent
assert package.parent == Path(sysconfig.get_path("platlib")).resolve(), f"{package} is a checkout"
assert (package / "py.typed").exists()
source = Path(__file__).parents[1] / "cfnc"
stubs = [stub.relative_to(source) for stub in source.rglob("*.pyi")]
assert stubs
for stub in stubs:
    assert (package / stub).exists(), f"{stub} is not installed"

best = cfnc.design(np.tile(H, (1000, 1, 1)), snr_db=10, workers=2)
assert (best.matrix == MATRIX).all()
assert np.allclose(best.rate, RATE, rtol=1e-12, atol=0)
assert cfnc.simulate_link(H, snr_db=40, rate=0.25, n=64, blocks=4, rng=1).block_errors == 0
fair = cfnc.design(H, snr_db=10, equations=2, objective="fair")
assert fair.source_rates.min() >= RATE
assert cfnc.integer_forcing(H, snr_db=10).rate >= fair.rate
assert cfnc.design(H, snr_db=10, backhaul=0.5).rate == 0.5
assert cfnc.design(H, snr_db=10, objective="sum").source_rates.sum() >= best.source_rates[0].sum()
amplitudes = cfnc.power_control(H, snr_db=10)
assert cfnc.system_rate(H * amplitudes, snr_db=10) >= RATE
bound, compressed = (
    cfnc.central_rates(H, snr_db=10, receiver=name, backhaul=1) for name in ("cut-set", "mmse")
)
assert 0 < compressed.mean() < bound.mean() <= 1
site = cfnc.models.CellFree().deploy(np.random.default_rng(1), sources=12, relays=30)
cell_free = cfnc.design(site.H, snr_db=114, objective="fair")
assert "Slowest row" in str(cell_free)
assert math.isclose(cfnc.evaluate(H, MATRIX, snr_db=10).rate, RATE, rel_tol=1e-12)
hurried = cfnc.design(site.H, snr_db=114, time_limit=1e-9)
assert hurried.rate <= cell_free.rate * (1 + 1e-12) <= hurried.bound * (1 + 2e-12)
study = cfnc.sweep(
    sources=3, snr_db=10, schemes=["optimal", ("Own", cfnc.design)], draws=20, seed=1
)
assert (study.table["draws"] == 20).all()
assert abs(study.difference("optimal", "Own")["mean_bits"][0]) < 1e-12


def sparse_design():
    from scipy.sparse import csr_array

    assert cfnc.design(csr_array(H), snr_db=10).matrix.toarray().tolist() == MATRIX


def programs():
    assert cfnc.schedule(site.H, snr_db=114, backhaul=0.05).rate > 0.1
    best = cfnc.design(site.H, snr_db=114, objective="sum")
    assert best.source_rates.sum() >= cell_free.source_rates.sum() - 1e-6


def figures():
    assert cfnc.plot_design(cell_free, site).collections
    assert study.plot().lines


# Each works if its package is there. If not, it may raise an error that names the package.
os.environ["MPLBACKEND"] = "agg"
present = []
for name, job in {"scipy": sparse_design, "highspy": programs, "matplotlib": figures}.items():
    present += [name] * (importlib.util.find_spec(name) is not None)
    try:
        job()
    except ModuleNotFoundError as error:
        if name in present or error.name != name:
            raise

with tempfile.TemporaryDirectory() as folder:
    command = Path(sysconfig.get_path("scripts"), "cfnc")
    np.savetxt(Path(folder, "H.txt"), H)
    design = [command, "design", "H.txt", "--snr-db", "10", "--json"]
    printed = json.loads(subprocess.check_output(design, cwd=folder))
    assert printed["matrix"] == MATRIX
    assert math.isclose(printed["rate"], RATE, rel_tol=1e-12)
    flags = ["--backhaul", "0.6", "--power-control", "optimized", "--objective", "sum"]
    printed = json.loads(subprocess.check_output([*design, *flags], cwd=folder))
    assert len(printed["amplitudes"]) == 3
    assert max(printed["source_rates"]) == 0.6
    assert b"0.69903" in subprocess.check_output([command, "paper"], cwd=folder)

libraries = ", ".join([f"NumPy {np.__version__}", *present])
print(f"cfnc {cfnc.__version__} works from {package}, with {libraries}")
