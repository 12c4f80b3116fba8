"""A program for commit d18de0f, which ran it and pickled `RESULTS`. Do not bring it up to date."""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse

import cfnc
import cfnc.cli

rng = np.random.default_rng(18)
H = rng.standard_normal((2, 6, 3)) * [1, 2, 4]
Z = H[0] + 1j * H[1]
grid = cfnc.models.CellFree(antennas=2, side=300, placement="grid")
near = cfnc.models.CellFree(radius=150)


def command(array, flags):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        np.save(path := Path(folder, "H.npy"), array)
        status = cfnc.cli.main(["design", str(path), *flags.split()])
    return status, json.loads(out.getvalue()) if "--json" in flags else out.getvalue()


RESULTS = {
    "model": grid,
    "site": grid.deploy(rng, sources=3, relays=4),
    "sparse site": near.deploy(rng, sources=5, relays=9),
    "common": cfnc.design(Z, snr_db=20, ring="eisenstein"),
    "fair": cfnc.design(H, snr_db=20, objective="fair", antennas=2),
    "sum": cfnc.design(H[0, :3], snr_db=25, objective="sum"),
    "sparse": cfnc.design(scipy.sparse.csr_array(H[1]), snr_db=15, objective="fair"),
    "no full rank": cfnc.design(np.ones((2, 2)), snr_db=10, scheme="local"),
    "backhaul": cfnc.system_rate(H, snr_db=30, backhaul=[1, 2, 3, 0, np.inf, 2], equations=2),
    "integer forcing": cfnc.integer_forcing(H, snr_db=20, successive=True),
    "fractional": cfnc.power_control(Z, snr_db=20, rule="fractional"),
    **{
        kind: cfnc.central_rates(Z, snr_db=20, receiver="mmse", backhaul=2, compression=kind)
        for kind in ("separate", "wyner-ziv")
    },
    "link": cfnc.simulate_link(H[0], snr_db=25, source_rates=[0, 1, 1], n=32, blocks=20, rng=1),
    "cfnc design": command(H[0, :3], "--snr-db 25 --objective sum"),
    "cfnc design --json": command(Z, "--snr-db 20 --power-control fractional --unit nats --json"),
}
