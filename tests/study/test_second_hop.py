"""Studies with backhaul, power control and the best sum, against direct calls on the same draws."""

from dataclasses import replace

import numpy as np
import pytest
from distributions import assert_distribution

import cfnc
from cfnc.models import CellFree, Wyner

RELAYS = ["optimal", "assigned"]
RECEIVERS = ["mmse", "zf", "if", "capacity", "cut-set"]


def source_rates(H, scheme, rule, objective, equations=1, compression=None, **options):
    """One channel's rates, as the manual defines them."""

    def powers(rule, **own):
        return cfnc.power_control(H, rule=rule, objective=objective, **options, **own)

    if scheme in RELAYS:
        own = {"scheme": scheme, "equations": equations}
        scaled = H * powers(rule, **own)
        return cfnc.design(scaled, objective=objective, **options, **own).source_rates
    if scheme == "cut-set" or (scheme == "capacity" and options["backhaul"] is None):
        return cfnc.central_rates(H, receiver=scheme, objective=objective, **options)
    rules = [rule]
    if rule in ("optimized", "precoded"):
        rules = ["optimized"] if scheme == "mmse" else ["full", "fractional", "optimized"]
    options["compression"] = compression
    tried = (H * powers(one, scheme="mmse") for one in rules)
    rates = [cfnc.central_rates(x, receiver=scheme, objective=objective, **options) for x in tried]
    return max(rates, key=sum if objective == "sum" else sorted)


@pytest.mark.parametrize(
    ("rule", "objective", "backhaul", "options"),
    [
        ("full", "common", [0, 0.7, np.inf], {}),
        ("full", "common", [1, 3], {"equations": 2, "antennas": 2}),
        ("full", "sum", None, {}),
        ("fractional", "fair", [2, 0.5], {"antennas": 2, "compression": "wyner-ziv"}),
        ("optimized", "common", None, {}),
        ("optimized", "fair", [0.5, 1.5], {"compression": "wyner-ziv"}),
        ("optimized", "sum", [0.5, 1.5], {}),
        ("precoded", "common", [1.5, 4], {}),
    ],
)
def test_means_are_those_of_direct_calls(rng, tmp_path, rule, objective, backhaul, options):
    H = rng.standard_normal((5, 4, 2)) * [1, 0.3]
    H = H + 1j * rng.standard_normal(H.shape) if rule == "precoded" else H
    call = options | {"channels": H, "snr_db": [5, 20], "schemes": RELAYS + RECEIVERS}
    call |= {"power_control": rule, "objective": objective, "backhaul": backhaul}
    for draws, workers in ((2, 1), (5, 3)):
        cfnc.sweep(**call, draws=draws, workers=workers, out=tmp_path / "study.csv")
    study = cfnc.Study.load(tmp_path / "study.csv")
    assert np.array_equal(study.table, cfnc.sweep(**call).table)
    assert ("backhaul" in study.table.dtype.names) == (backhaul is not None)

    points = [(x, c, s) for x in (5, 20) for c in backhaul or [None] for s in call["schemes"]]
    for row, (snr_db, capacity, scheme) in zip(study.table, points, strict=True):
        assert (row["snr_db"], row["scheme"]) == (snr_db, scheme)
        assert capacity is None or row["backhaul"] == capacity
        given = options | {"snr_db": snr_db, "backhaul": capacity}
        rates = np.array([source_rates(one, scheme, rule, objective, **given) for one in H])
        values = rates.min(axis=1) if objective == "common" else rates.ravel()
        assert row["mean_bits"] == pytest.approx(values.mean(), rel=1e-9)
        one = replace(study, table=row)
        assert_distribution(one.quantile, one.outage, values)


def test_relays_that_take_turns(rng, out):
    H, schemes = rng.standard_normal((6, 4, 2)), ["optimal", "local", "mmse"]
    options = {"channels": H, "snr_db": 15, "backhaul": [0.5, 1]}
    for draws in (2, 6):
        cfnc.sweep(**options, schemes=schemes, sharing=True, draws=draws, out=out)
    study, whole = cfnc.Study.load(out), cfnc.sweep(**options, schemes=schemes)
    assert study.sharing is True
    for row, other in zip(study.table, whole.table, strict=True):
        if row["scheme"] == "mmse":
            assert row == other
            continue
        point = {"snr_db": 15, "backhaul": row["backhaul"], "scheme": str(row["scheme"])}
        rates = [cfnc.schedule(one, **point).rate for one in H]
        assert other["mean_bits"] < row["mean_bits"] == pytest.approx(np.mean(rates), abs=1e-6)
    with pytest.raises(ValueError, match="sharing = True, not False"):
        cfnc.sweep(**options, out=out)


def test_powers_are_chosen_for_relays_that_take_turns():
    H, point = np.array([[1, 0.3], [0.9, 0.1], [0.2, 0.5]]), {"snr_db": 15, "backhaul": 0.8}
    options = {"channels": H, "schemes": "assigned", "power_control": "optimized"}
    (row,) = cfnc.sweep(**options, **point, sharing=True).table
    point |= {"scheme": "assigned", "sharing": True}
    assert row["mean_bits"] == cfnc.system_rate(H * cfnc.power_control(H, **point), **point)
    assert row["mean_bits"] > cfnc.system_rate(H, **point)


def test_no_scheme_passes_the_cut_set_bound():
    study = cfnc.sweep(
        channels=CellFree(antennas=2), sources=3, relays=4, snr_db=114, backhaul=[0.5, 8], seed=1,
        schemes=RELAYS + RECEIVERS, power_control="optimized", objective="fair", draws=5,
    )  # fmt: skip
    means = study.table["mean_bits"].reshape(2, -1)
    assert (study.antennas, study.compression) == (2, "separate")
    assert (means[:, :-1] <= means[:, -1:] + 1e-6).all()
    assert means[0, -1] == pytest.approx(4 * 0.5 / 3, abs=1e-6)  # All the links are the least cut.


@pytest.mark.parametrize("rule", ["fractional", "optimized"])
def test_sparse_draws_get_the_powers_of_their_dense_copies(rule):
    options = {"sources": 182, "snr_db": 15, "backhaul": [0.05, 3], "draws": 1, "seed": 1}
    options |= {"schemes": ["assigned", "zf"][: 1 + (rule == "fractional")], "power_control": rule}
    dense, sparse = (cfnc.sweep(**options, channels=Wyner(sparse=kind)) for kind in (False, True))
    np.testing.assert_allclose(sparse.table["mean_bits"], dense.table["mean_bits"], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backhaul": [1, -1]}, r"backhaul\[1\] is -1"),
        ({"backhaul": np.nan}, "backhaul is nan"),
        ({"backhaul": [1, 1.0]}, "backhaul lists 1.0 twice"),
        ({"backhaul": []}, "backhaul is empty"),
        ({"backhaul": [[1, 2], [3, 4]]}, "one sequence"),
        ({"compression": "separate", "schemes": "mmse"}, "compression needs backhaul"),
        ({"compression": "separate", "backhaul": 1}, "a central receiver"),
        ({"compression": "separate", "backhaul": 1, "schemes": "cut-set"}, "a central receiver"),
        ({"compression": "joint", "backhaul": 1}, "compression must be one of"),
        ({"power_control": "best"}, "power_control must be one of"),
        ({"power_control": "optimized", "schemes": ["capacity", "cut-set"]}, "keep full power"),
        ({"power_control": "precoded"}, "ring"),
        ({"power_control": "fractional", "channels": CellFree(radius=50)}, "assumes full power"),
        ({"backhaul": 1, "equations": 2, "objective": "fair"}, "objective='common' only"),
        ({"sharing": True}, "needs backhaul"),
        ({"sharing": "yes", "backhaul": 1}, "True or False"),
        ({"sharing": True, "backhaul": 1, "objective": "fair"}, "^sharing gives all.*'common'$"),
        ({"sharing": True, "backhaul": 1, "time_limit": 9}, "^sharing takes no time_limit"),
        ({"sharing": True, "backhaul": 1, "schemes": "mmse"}, "sharing is for the relays"),
        ({"p": 3, "schemes": "cut-set"}, "p is for schemes that decode"),
    ],
)
def test_what_cannot_apply_is_refused_before_the_work(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        cfnc.sweep(sources=2, snr_db=10, **options, out=tmp_path / "study.csv")
    assert not list(tmp_path.iterdir())


def test_precoding_takes_its_ring_from_a_models_gains():
    study = cfnc.sweep(
        channels=Wyner(), sources=2, snr_db=10, schemes="optimal", power_control="precoded", draws=2
    )
    assert (study.ring, study.power_control) == ("gaussian", "precoded")
