"""`cfnc design --sharing`: a schedule's fields, and its report."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cfnc
from cfnc._arguments.checks import is_sparse
from cfnc._support.extras import require
from cfnc._support.summary import counted
from cfnc._support.tables import table
from cfnc.cli._format import equations, per_use, rate, scalar
from cfnc.cli._json import Fields


def fields_of(turns: cfnc.Schedule, H: Any, ring: str | None) -> Fields:
    """The slots are the first axis. For a sparse channel, their matrices stand below each other."""
    sources, kind = H.shape[-1], complex if ring else np.int64

    def stacked(name: str, kind: type, *shape: int) -> Any:
        return np.array([getattr(one, name) for one in turns.designs], kind).reshape(-1, *shape)

    if is_sparse(H):
        sparse = require("scipy.sparse", "a sparse matrix")
        matrices = [sparse.csr_array((0, sources), dtype=kind), *(x.matrix for x in turns.designs)]
        matrix = sparse.vstack(matrices, "csr")
    else:
        matrix = stacked("matrix", kind, sources, sources)
    return {
        "rate": np.asarray(turns.rate),
        "shares": turns.shares,
        "slot_rates": stacked("rate", float),
        "matrix": matrix,
        "relays": stacked("relays", np.int64, sources),
        "relay_rates": stacked("relay_rates", float, sources),
        "loads": turns.loads,
    }


def report(fields: Fields, unit: str, ring: str | None, *, is_short: bool) -> Iterator[str]:
    """Each slot's equations and each link's load, unless it `is_short`, and then the rate."""
    shares, sources = fields["shares"], fields["relays"].shape[1]
    if not is_short:
        rows = fields["matrix"].reshape(len(shares) * sources, sources)
        for slot, share in enumerate(shares):
            common = rate(fields["slot_rates"][slot])
            yield f"\nSlot {slot}: {rate(share)} of the time, at the rate {common}\n"
            columns = (
                map(str, fields["relays"][slot]),
                map(rate, fields["relay_rates"][slot]),
                equations(rows[slot * sources : (slot + 1) * sources], ring),
            )
            header = ("relay", f"rate ({unit})", "equation")
            yield table(header, zip(*columns, strict=True), ">><") + "\n"
        loads = ([str(relay), rate(load)] for relay, load in enumerate(fields["loads"]))
        yield f"\n{table(('relay', f'load ({unit})'), loads, '>>')}\n"
        if "amplitudes" in fields:
            yield f"\nAmplitudes: {', '.join(map(scalar, fields['amplitudes'].tolist()))}\n"
    yield (
        f"\nMean rate: {rate(fields['rate'])} {per_use(unit, ring)}, from "
        f"{counted(len(shares), 'slot')} in {rate(shares.sum())} of the time\n"
    )
