"""What a study file contains, and which files a sweep goes on from."""

import csv
import io
import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cfnc

STUDY = {"sources": [2, 3], "snr_db": [-2.5, 0.1 + 0.2], "schemes": ["proposed", "local"]}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The study of 2600 draws, and the bytes of its file and of that of 3000 draws."""
    first, longer = (tmp_path_factory.mktemp("saved") / "study.csv" for _ in range(2))
    cfnc.sweep(**STUDY, draws=3000, seed=2**70 + 1, out=longer)
    study = cfnc.sweep(**STUDY, draws=2600, seed=2**70 + 1, out=first)
    return study, first.read_bytes(), longer.read_bytes()


@pytest.fixture
def saved(out, files):
    out.write_bytes(files[1])
    return files[0]


def rewrite(path, change, encoding="utf-8", **dialect):
    rows = change(list(csv.reader(io.StringIO(path.read_text()))))
    with path.open("w", encoding=encoding, newline="") as stream:
        csv.writer(stream, **dialect).writerows(rows)


def with_numbers(style):
    def restyle(cell):
        try:
            return style(float(cell))
        except ValueError:
            return cell

    return lambda rows: [[restyle(cell) for cell in row] for row in rows]


def assert_refused(path, message, **options):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        cfnc.sweep(**STUDY | {"draws": 3000, "out": path} | options)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_load_returns_the_study(out, saved):
    loaded = cfnc.Study.load(str(out))
    assert loaded.table.tobytes() == saved.table.tobytes()
    assert repr(loaded) == repr(saved)
    assert loaded.seed == 2**70 + 1


def test_pandas_reads_the_table_and_the_parameters(out):
    study = cfnc.sweep(**STUDY, draws=30, seed=3, p=5, ring="gaussian", t_max=2, out=out)
    frame = pd.read_csv(out)
    pd.testing.assert_frame_equal(frame[list(study.table.dtype.names)], pd.DataFrame(study.table))
    parameters = frame[["t_max", "p", "ring", "antennas", "channels", "seed", "format"]]
    assert parameters.drop_duplicates().to_numpy().tolist() == [
        [2, 5, "gaussian", 1, "normal", 3, "cfnc-study-4"]
    ]
    assert frame["objective"].tolist() == ["common"] * 8


def unstable(rng, shape):
    """Its first draws depend on how many are asked for."""
    return rng.standard_normal(shape) * rng.uniform(0.5, 2, shape)


@pytest.mark.parametrize("channels", [None, unstable])
def test_extending_gives_the_file_of_an_unbroken_sweep(tmp_path, out, channels):
    cfnc.sweep(**STUDY, channels=channels, draws=1, out=out)
    for draws in (1, 700, 2500, 2501, 6001):
        study = cfnc.sweep(**STUDY, channels=channels, draws=draws, out=out)
        unbroken = tmp_path / f"{draws}.csv"
        cfnc.sweep(**STUDY, channels=channels, draws=draws, seed=study.seed, out=unbroken)
        assert out.read_bytes() == unbroken.read_bytes()


def test_saved_blocks_are_not_drawn_again(out):
    blocks = []

    def model(rng, shape):
        blocks.append(rng.bit_generator.seed_seq.spawn_key[-1])
        return rng.standard_normal(shape)

    cfnc.sweep(sources=2, snr_db=0, channels=model, draws=8000, out=out)
    blocks.clear()
    cfnc.sweep(sources=2, snr_db=0, channels=model, draws=12_000, out=out)
    assert [block for block in blocks if block] == [3, 4]  # block 0 identifies the model


def test_a_longer_array_extends_and_another_is_refused(out):
    H = np.random.default_rng(1).standard_normal((6000, 2, 2))
    for draws in (100, 3000):
        study = cfnc.sweep(**STUDY | {"sources": 2}, channels=H[:draws], out=out)
    assert np.array_equal(
        study.table, cfnc.sweep(**STUDY | {"sources": 2}, channels=H[:3000]).table
    )
    H[2999, 0, 0] += 1
    assert_refused(out, "other channels", sources=2, channels=H, draws=None)


def one_gain_changed(H):
    H[1234, 1, 0] *= 1.001
    return H


@pytest.mark.parametrize(
    "change", [lambda H: H * (1 + 1e-8), np.negative, lambda H: H[:, ::-1], one_gain_changed]
)
def test_another_model_is_refused(out, change):
    cfnc.sweep(**STUDY, channels=unstable, draws=10, out=out)
    assert_refused(out, "other channels", channels=lambda *call: change(unstable(*call)))


@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32])
def test_a_model_that_rounds_otherwise_goes_on(out, dtype):
    def model(rng, shape, ulps=0):
        H = (10 ** rng.normal(0, 1, shape)).astype(dtype)
        return H * (1 + np.finfo(dtype).eps * rng.integers(-ulps, ulps + 1, shape)).astype(dtype)

    options = STUDY | {"sources": 2, "seed": 1}
    cfnc.sweep(**options, channels=model, draws=2500, out=out)
    longer = cfnc.sweep(**options, channels=lambda *call: model(*call, 3), draws=2600, out=out)
    unbroken = cfnc.sweep(**options, channels=model, draws=2600)
    np.testing.assert_allclose(longer.table["mean_bits"], unbroken.table["mean_bits"], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The received SNR")
def test_a_model_is_recorded_by_its_name_and_parameters(out):
    model = cfnc.models.CellFree(antennas=2, shadowing_db=8, radius=90.5)
    options = {"sources": 30, "relays": 40, "antennas": 2, "channels": model, "schemes": "df"}
    study = cfnc.sweep(**STUDY | options, draws=3, out=out)
    assert cfnc.Study.load(out).model == study.model == model
    assert "shadowing_db=8/" in pd.read_csv(out)["model"][0]
    other = options | {"channels": replace(model, height=11)}
    assert_refused(out, r"model = CellFree\(.*height=10.0.*, not CellFree", **other)


def test_another_effective_snr_is_refused(out):
    def model(rng, shape):
        return rng.standard_normal(shape)

    model.effective_snr_db = lambda snr_db, **size: snr_db - 1
    cfnc.sweep(**STUDY, channels=model, draws=10, out=out)
    model.effective_snr_db = lambda snr_db, **size: np.nextafter(snr_db - 1, 9)
    cfnc.sweep(**STUDY, channels=model, draws=20, out=out)
    model.effective_snr_db = lambda snr_db, *, sources, relays: snr_db - sources / 2
    assert_refused(out, "effective_snr_db has changed", channels=model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 1}, f"seed = {2**70 + 1}, not 1"),
        ({"sources": 2}, r"\[\(2, 2\), \(3, 3\)\], not \[\(2, 2\)\]"),
        ({"relays": 3}, "relays"),
        ({"snr_db": [-2.5, 0.3]}, "snr_db"),
        ({"schemes": ["local", "proposed"]}, "schemes"),
        ({"t_max": 4}, "t_max = 5, not 4"),
        ({"p": 3}, "p = None, not 3"),
        ({"ring": "gaussian"}, "ring"),
        ({"antennas": 2}, "antennas"),
        ({"channels": unstable}, "channels = normal, not model"),
        ({"backhaul": 2}, r"backhaul = None, not \[2.0\]"),
        ({"power_control": "fractional"}, "power_control = full, not fractional"),
        ({"draws": 2599}, "already has 2600 draws"),
    ],
)
def test_other_parameters_are_refused(out, saved, options, message):
    assert_refused(out, message, **options)


@pytest.mark.parametrize("content", [b"1,2\n3,4\n", b"sources,snr_db\n", bytes(range(256)), b"\n"])
def test_a_foreign_file_is_refused(out, content):
    out.write_bytes(content)
    assert_refused(out, "not a study")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("study-4", "study-5").replace("record", "new"), "version 5"),
        (lambda text: text.replace("study-4", "study-5"), "version 5"),
        (lambda text: text[:-20], "record on line 9 is damaged"),
        (lambda text: text.replace("draws=2600", "draws=2400"), "record on line 2 is damaged"),
        (lambda text: text[: text.rindex("\n", 0, -1)], "7 rows of a study of 8"),
        (lambda text: text.replace(",2600,", ",2601,", 1), "line 2 was edited: draws is '2601'"),
        (lambda text: text.replace(",2600,", ",NaN,", 1), "line 2 was edited"),
        (lambda text: text.replace(",local,", ",df,", 1), "line 3 was edited: scheme"),
        (lambda text: text.replace("mean_bits", "mean"), "no column 'mean_bits'"),
        (lambda text: "\n".join(text.split("\n")[k] for k in [*range(8), 1]), "of one study"),
        (lambda text: "notes on cfnc-study-1", "no column"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(out, saved, change, message):
    out.write_text(change(out.read_text()))
    assert_refused(out, message)
    with pytest.raises(ValueError, match=message):
        cfnc.Study.load(out)


def test_no_changed_character_changes_the_table(out):
    saved = cfnc.sweep(**STUDY, draws=5, seed=1, out=out)
    text, rng, refused = out.read_text(), random.Random(1), 0
    for _ in range(300):
        at = rng.randrange(len(text))
        out.unlink()  # Some file systems flush a file that is overwritten.
        out.write_text(text[:at] + rng.choice(["", *'07,"\n e-=/']) + text[at + 1 :])
        try:
            loaded = cfnc.Study.load(out)
            assert np.array_equal(loaded.table, saved.table)
            assert np.array_equal(loaded.quantile([0, 0.5, 1]), saved.quantile([0, 0.5, 1]))
        except ValueError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("change", "dialect"),
    [
        (with_numbers("{:.15g}".format), {"encoding": "utf-8-sig"}),
        (with_numbers(lambda x: f"{x:.6G}".replace(".", ",")), {"delimiter": ";"}),
        (with_numbers("{:.2f}".format), {"delimiter": "\t", "encoding": "utf-16"}),
        (with_numbers(lambda x: f"{x:,.3f}".replace("-", "−")), {}),
        (with_numbers(lambda x: f"{x:_.1f}".replace(".", ",").replace("_", ".")), {}),
        (with_numbers(lambda x: f"({-x})" if x < 0 else f"{x:,.1%}".replace(",", "\xa0")), {}),
        (lambda rows: [rows[0], *rows[:0:-1], [""] * 18], {"quoting": csv.QUOTE_ALL}),
        (lambda rows: [row[::-1] for row in rows], {"lineterminator": "\r"}),
        (lambda rows: [[], ["sep=|"], *rows], {"delimiter": "|", "encoding": "utf-16-be"}),
        (lambda rows: [[f" {x.upper()} " for x in rows[0]], *rows[1:]], {"encoding": "utf-32"}),
    ],
)
def test_a_file_saved_again_by_a_spreadsheet_loses_nothing(out, saved, files, change, dialect):
    rewrite(out, change, **dialect)
    assert np.array_equal(cfnc.Study.load(out).table, saved.table)
    cfnc.sweep(**STUDY, draws=3000, out=out)
    assert out.read_bytes() == files[2]


@pytest.mark.parametrize(
    ("encoding", "delimiter", "kept_in"),
    [("utf-8", ",", "utf-8-sig"), ("cp1252", ";", "cp1252"), ("utf-16", "\t", "utf-8-sig")],
)
def test_a_title_above_the_header_is_kept(out, saved, encoding, delimiter, kept_in):
    title = [['Débits, by sources; "draws"', "", "second\nline"], [], ["seed", "7"]]
    padded = [row + [""] * (21 - len(row)) for row in title]
    rewrite(out, lambda rows: padded + rows, encoding, delimiter=delimiter)
    assert np.array_equal(cfnc.Study.load(out).table, saved.table)
    longer = cfnc.sweep(**STUDY, draws=2700, out=out)
    assert list(csv.reader(io.StringIO(out.read_text(kept_in))))[:3] == title
    assert np.array_equal(cfnc.Study.load(out).table, longer.table)


@pytest.mark.parametrize(
    "change", [lambda rows: [[*row, "mine"] for row in rows], lambda rows: [*rows, ["a note"]]]
)
def test_the_users_own_cells_are_read_past_and_never_overwritten(out, saved, change):
    rewrite(out, change)
    assert np.array_equal(cfnc.Study.load(out).table, saved.table)
    assert np.array_equal(cfnc.sweep(**STUDY, draws=2600, out=out).table, saved.table)
    assert_refused(out, "cells that cfnc did not write")


def test_a_spreadsheet_may_save_the_file_during_the_sweep(out, meddling):
    model = meddling(lambda: rewrite(out, lambda rows: [["Mine"], *rows], "utf-16", delimiter=";"))
    study = cfnc.sweep(**STUDY, channels=model, out=out)
    assert np.array_equal(cfnc.Study.load(out).table, study.table)
    assert out.read_text().startswith("Mine\nsources,")
