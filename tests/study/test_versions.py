"""The versions of the study file.

In `stored`, commit d4847dc wrote the files and the pickle of version 1, 86ed66b those of 2, and
d18de0f those of 3.
"""

import pickle
import re
import shutil
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cfnc
from cfnc.models import CellFree, Wyner

HERE = Path(__file__).parent / "stored"


def fading(rng, shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


# The calls that wrote the files, with more draws. That of the model was interrupted.
LONGER = {
    "version-1.csv": {
        "sources": [2, 8], "relays": [3, 8], "snr_db": [-2.5, 0.1 + 0.2], "t_max": 3, "p": 2,
        "schemes": ["proposed", "local"], "draws": 2700, "seed": 1,
    },
    "version-1-model.csv": {
        "sources": [2, 3, 4], "snr_db": 10, "schemes": "optimal", "antennas": 2,
        "channels": fading, "draws": 2600, "seed": 2,
    },
    "version-1-array.csv": {
        "channels": (np.arange(240) ** 2 % 23 - 11).reshape(40, 3, 2) / 8,
        "snr_db": 10, "schemes": ["round", "df"],
    },
}  # fmt: skip
LONGER_SINCE_2 = {
    "version-2-cell-free.csv": {
        "sources": [3, 4], "relays": 9, "snr_db": [104, 114], "antennas": 2, "equations": 2,
        "objective": "fair", "schemes": ["optimal", "mmse"], "draws": 20, "seed": 3,
        "channels": CellFree(antennas=2, shadowing_db=8, spacing=80.5),
    },
    "version-2-wyner.csv": {
        "sources": 3, "snr_db": [-2.5, 0.1 + 0.2], "t_max": 3, "p": 5, "draws": 2600, "seed": 1,
        "schemes": ["proposed", "if"], "channels": Wyner(gain=0.5),
    },
    "version-2-array.csv": LONGER["version-1-array.csv"],
    "version-3-hop.csv": {
        "sources": 2, "relays": 3, "snr_db": [0, 12.5], "backhaul": [1, np.inf], "draws": 50,
        "schemes": ["optimal", "local", "mmse"], "compression": "wyner-ziv", "seed": 4,
        "power_control": "fractional",
    },
    "version-3-blocks.csv": {
        "sources": 3, "snr_db": 10, "draws": 5100, "seed": 5, "schemes": ["optimal", "df"],
    },
    "version-3-sum.csv": {
        "sources": 3, "relays": 4, "snr_db": 110, "draws": 15, "seed": 6, "objective": "sum",
        "channels": CellFree(side=200),
        "schemes": ["optimal", "assigned", "df", "capacity", "cut-set"],
    },
}  # fmt: skip
ALL_SCHEMES = {"sources": 3, "snr_db": 15, "seed": 7}  # of the files version-3-all-OBJECTIVE.csv


def assert_has_no_pairs(study):
    scheme = study.table["scheme"][0]
    for ask in (lambda: study.difference(scheme, scheme), lambda: study.plot(relative_to=scheme)):
        with pytest.raises(ValueError, match=r"no pairs.*before version 4"):
            ask()


def assert_has_table(study, name):
    frame = pd.read_csv(HERE / name, dtype=str).fillna("nan")
    for column in study.table.dtype.names:
        assert list(map(str, study.table[column].tolist())) == frame[column].tolist()
    for column in ("seed", "t_max", "p", "ring", "antennas"):
        assert str(getattr(study, column) or "nan") == frame[column][0]


def assert_holds(study, name):
    assert_has_table(study, name)
    assert (study.equations, study.objective, study.model) == (1, "common", None)
    for ask in (lambda: study.quantile(0.5), lambda: study.outage(1), lambda: study.plot("cdf")):
        with pytest.raises(ValueError, match=r"no distribution.*version 1"):
            ask()


@pytest.mark.parametrize("name", LONGER)
def test_a_file_opens_whole(name):
    assert_holds(cfnc.Study.load(HERE / name), name)


def test_a_pickle_opens_whole():
    study = pickle.loads((HERE / "version-1.pickle").read_bytes())
    assert_holds(study, "version-1.csv")
    assert str(study) == str(cfnc.Study.load(HERE / "version-1.csv"))


@pytest.mark.parametrize("name", LONGER)
def test_a_file_extends_as_version_4_without_what_it_never_had(tmp_path, name):
    out = Path(shutil.copy(HERE / name, tmp_path))
    extended = cfnc.sweep(**LONGER[name], out=out)
    # Another release or processor may round the kernels' rates otherwise.
    fresh = cfnc.sweep(**LONGER[name]).table
    for column in ("draws", "mean_bits", "standard_error", "rank_failure"):
        np.testing.assert_allclose(extended.table[column], fresh[column], rtol=1e-10)
    assert np.array_equal(cfnc.Study.load(out).table, extended.table)
    assert set(pd.read_csv(out)["format"]) == {"cfnc-study-4"}
    for study in (extended, cfnc.Study.load(out)):
        assert_has_no_pairs(study)
        with pytest.raises(ValueError, match="no distribution"):
            study.quantile(0.5)


@pytest.mark.parametrize("name", LONGER_SINCE_2)
def test_a_file_with_a_distribution_opens_whole_and_extends(tmp_path, name):
    out, call = Path(shutil.copy(HERE / name, tmp_path)), LONGER_SINCE_2[name]
    assert_has_table(cfnc.Study.load(out), name)
    cfnc.sweep(**call | {"schemes": None, "seed": None}, out=out)  # The file has those.
    extended, fresh = cfnc.Study.load(out), cfnc.sweep(**call)
    assert str(extended) == str(fresh)
    np.testing.assert_allclose(extended.table["mean_bits"], fresh.table["mean_bits"], rtol=1e-10)
    np.testing.assert_allclose(extended.quantile([0.1, 0.9]), fresh.quantile([0.1, 0.9]), rtol=0.01)
    before, after = (pd.read_csv(path).loc[:, "t_max":"format"] for path in (HERE / name, out))
    pd.testing.assert_frame_equal(after, before.assign(format="cfnc-study-4"))
    assert_has_no_pairs(extended)


@pytest.mark.parametrize(
    ("objective", "changed"),
    [
        ("common", "capacity cut-set"),
        ("fair", "proposed local round if successive-if capacity"),
        ("sum", "proposed local round lll if successive-if"),
    ],
)
def test_a_row_whose_meaning_has_changed_opens_but_does_not_go_on(out, objective, changed):
    name = f"version-3-all-{objective}.csv"
    stored, frame = cfnc.Study.load(HERE / name), pd.read_csv(HERE / name, dtype=str)
    assert_has_table(stored, name)
    for k, scheme in enumerate(frame["scheme"]):
        body = re.sub(r"row=\d+ rows=13", "row=1 rows=1", frame["record"][k].rpartition(" crc=")[0])
        one = frame[k : k + 1].assign(record=f"{body} crc={zlib.crc32(body.encode()):08x}")
        call = ALL_SCHEMES | {"objective": objective, "schemes": scheme, "t_max": 2}
        if scheme != "proposed":
            body = body.replace("t_max=2", "t_max=")
            one = one.assign(t_max="", record=f"{body} crc={zlib.crc32(body.encode()):08x}")
            del call["t_max"]
        one.to_csv(out, index=False)
        before = out.read_bytes()
        if scheme in changed.split():
            for draws in (8, 9):
                with pytest.raises(ValueError, match=f"'{scheme}' had another meaning.*left as"):
                    cfnc.sweep(**call, draws=draws, out=out)
            assert out.read_bytes() == before
        else:  # What is let through must be what this release computes.
            longer, fresh = cfnc.sweep(**call, draws=9, out=out), cfnc.sweep(**call, draws=9)
            assert longer.table["mean_bits"] == pytest.approx(fresh.table["mean_bits"], abs=1e-6)


def test_a_figure_keeps_earlier_meanings_apart():
    old = cfnc.Study.load(HERE / "version-3-all-fair.csv")
    old = replace(old, table=old.table[np.isin(old.table["scheme"], ["if", "capacity"])])
    new = cfnc.sweep(**ALL_SCHEMES, objective="fair", schemes=["if", "capacity"], draws=8)
    ax = cfnc.plot_studies([old, new], ax=Figure().add_subplot())
    assert [line.get_label() for line in ax.lines] == [
        "Integer forcing (as defined in cfnc 0.2)",
        "Integer forcing",
        "Sum capacity per source",
        "Joint decoding",
    ]


def test_a_pickle_of_version_3_opens_whole():
    stored = pickle.loads((HERE / "version-3.pickle").read_bytes())
    pickled, loaded = stored["study"], cfnc.Study.load(HERE / "version-3-hop.csv")
    assert str(pickled) == str(loaded)
    assert pickled.table.tobytes() == loaded.table.tobytes()
    for study in (pickled, loaded):
        assert np.array_equal(study.quantile([0.05, 0.5, 0.95]), stored["quantiles"])
        assert np.array_equal(study.outage(1), stored["outages"])
        assert len(study.plot(ax=Figure().add_subplot()).lines) == 6
        assert_has_no_pairs(study)


def test_a_pickle_of_version_2_opens_whole():
    stored = pickle.loads((HERE / "version-2.pickle").read_bytes())
    pickled, loaded = stored["study"], cfnc.Study.load(HERE / "version-2-cell-free.csv")
    assert str(pickled) == str(loaded)
    assert pickled.model == LONGER_SINCE_2["version-2-cell-free.csv"]["channels"]
    for study in (pickled, loaded):
        assert np.array_equal(study.quantile([0.05, 0.5, 0.95]), stored["quantiles"])
        assert np.array_equal(study.outage(4), stored["outages"])
    assert len(pickled.plot("quantile", share=0.5, ax=Figure().add_subplot()).lines) == 4


NEW = {
    "sources": 2, "snr_db": 110, "schemes": ["proposed", "mmse"], "backhaul": [1, np.inf],
    "channels": CellFree(side=50), "seed": 1,
}  # fmt: skip


def as_from_another_release(path, change, without=()):
    """Write the study `NEW` with its records changed, and right check sums."""
    study = cfnc.sweep(**NEW, draws=3, out=path)
    frame = pd.read_csv(path, dtype=str).drop(columns=list(without))
    bodies = [change(record.rpartition(" crc=")[0]) for record in frame["record"]]
    frame["record"] = [f"{body} crc={zlib.crc32(body.encode()):08x}" for body in bodies]
    frame.replace("inf", "Inf").to_csv(path, index=False)
    return study


def test_an_absent_option_has_its_default(tmp_path):
    absent, out = (
        ("t_max", "p", "antennas", "equations", "objective", "compression"),
        tmp_path / "a",
    )
    study = as_from_another_release(
        out, lambda body: re.sub(rf" ({'|'.join(absent)})=\S*", "", body), absent
    )
    assert str(cfnc.Study.load(out)) == str(study)
    cfnc.sweep(**NEW, draws=5, out=out)
    cfnc.sweep(**NEW, draws=5, out=tmp_path / "b")
    assert out.read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        (" seed=", " pilots=4 seed=", "option 'pilots'"),
        ("objective=common", "objective=proportional", "objective 'proportional'"),
        ("scheme=mmse", "scheme=sic", "scheme 'sic'"),
        ("/side=", "/floors=3/side=", "model .*'floors'"),
    ],
)
def test_what_this_release_does_not_know_is_refused_by_name(tmp_path, old, new, name):
    as_from_another_release(out := tmp_path / "study.csv", lambda body: body.replace(old, new))
    before = out.read_bytes()
    for call in (lambda: cfnc.Study.load(out), lambda: cfnc.sweep(**NEW, draws=5, out=out)):
        with pytest.raises(ValueError, match=f"does not know its {name}.*upgrade cfnc"):
            call()
    assert out.read_bytes() == before
