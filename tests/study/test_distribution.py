import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from distributions import SHARES, assert_distribution
from matplotlib.figure import Figure

import cfnc
from cfnc.study._histogram import Histogram, Histograms


def awkward_values(rng):
    edges = rng.integers(0, 130, 40) / 8
    pool = [
        [0.0, -0.0, 5e-324],
        edges,
        np.nextafter(edges, 0),
        10 ** rng.uniform(-5, 1.8, 40),
        rng.integers(1, 600, 40) / 4096,
        rng.uniform(0.09, 0.11, 40),
    ]
    few = rng.choice(np.concatenate(pool), rng.integers(1, 60))
    return np.repeat(few, rng.choice([1, 1, 2, 50], len(few)))


def test_histograms_of_awkward_values(rng):
    for _ in range(200):
        values = awkward_values(rng)
        parts = np.array_split(rng.permutation(values), min(3, len(values)))
        total = Histograms.sum([Histograms.of(part[np.newaxis], np.array([1])) for part in parts])
        before, row, after = total.split(3)
        assert before.as_text() == after.as_text() == ""
        row = Histogram.from_text(row.as_text())
        assert_distribution(row.quantile, row.share_below, values)


def test_the_bins_are_those_that_the_manual_describes():
    values = np.array([[0, 1e-9, 1 / 4096, 1 / 4096, 1 / 32, 1, 1 + 1 / 128, 2]])
    (row,) = Histograms.of(values, np.array([0])).split(1)
    assert row.as_text() == "0:1/1/2+129:1+769:1/1+897:1"


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e-3])
def test_an_impossible_rate_is_not_counted(value):
    with pytest.raises(ArithmeticError, match="cannot be right"):
        Histograms.of(np.array([[1, value]]), np.array([0]))


def test_a_study_agrees_with_numpy_also_after_a_resume(rng, tmp_path):
    H, out = rng.standard_normal((5300, 3, 3)), tmp_path / "study.csv"
    options = {"channels": H, "snr_db": [-20, 10, 70], "schemes": ["optimal", "local"], "out": out}
    for draws in (7, 2600, 5300):
        cfnc.sweep(**options, draws=draws, workers=2)
        study = cfnc.Study.load(out)
        for k, row in enumerate(study.table):
            values = cfnc.system_rate(H[:draws], snr_db=row["snr_db"], scheme=row["scheme"])
            one = replace(study, table=study.table[k])
            assert_distribution(one.quantile, one.outage, values)


@pytest.fixture(scope="module")
def study():
    return cfnc.sweep(sources=[2, 3], snr_db=[0, 10], schemes=["optimal", "df"], draws=99, seed=1)


def test_the_results_have_a_row_for_each_of_the_table(study):
    assert study.quantile(0.5).shape == study.outage(1).shape == (8,)
    assert study.quantile([[0.1, 0.2, 0.3]]).shape == study.outage([[1, 2, 3]]).shape == (8, 1, 3)
    assert replace(study, table=study.table[:0]).outage([1, 2]).shape == (0, 2)


def test_they_follow_a_table_that_was_filtered_sorted_or_pickled(study):
    rows = [6, 1, 1, 4]
    other = pickle.loads(pickle.dumps(replace(study, table=study.table[rows])))
    assert np.array_equal(other.quantile(SHARES), study.quantile(SHARES)[rows])
    assert np.array_equal(other.outage(0.5), study.outage(0.5)[rows])


def test_a_row_of_another_study_is_not_taken_for_its_own(study):
    other = cfnc.sweep(sources=2, snr_db=0, schemes="optimal", draws=99, seed=2)
    with pytest.raises(ValueError, match=r"row 8 .* another study"):
        replace(study, table=np.concatenate([study.table, other.table])).quantile(0.5)


def test_a_size_that_has_not_begun_gives_nan(tmp_path):
    def model(rng, shape):
        if rng.bit_generator.seed_seq.spawn_key == (2, 2, 1):
            raise KeyboardInterrupt
        return rng.standard_normal(shape)

    with pytest.raises(KeyboardInterrupt):
        cfnc.sweep(sources=[2, 3], snr_db=0, schemes="df", channels=model, out=tmp_path / "s.csv")
    study = cfnc.Study.load(tmp_path / "s.csv")
    assert np.isnan([study.quantile(0.5), study.outage(1)]).tolist() == [[False, True]] * 2


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("quantile", 5, "share is 5.0, and must be from 0 to 1"),
        ("quantile", [0.5, -0.1], r"share\[1\]"),
        ("outage", np.nan, "finite"),
        ("outage", "1", "not a number"),
    ],
)
def test_bad_arguments_are_named(study, method, argument, message):
    with pytest.raises(ValueError, match=message):
        getattr(study, method)(argument)


@pytest.mark.parametrize(
    "filtered",
    [
        lambda table, kept: pd.DataFrame(table)[kept],
        lambda table, kept: pd.DataFrame(table)[kept].to_records(),
        lambda table, kept: pd.DataFrame(table)[kept].iloc[:, ::-1].assign(note="mine"),
        lambda table, kept: [row for row, keep in zip(table, kept, strict=True) if keep],
    ],
)
def test_a_table_may_be_filtered_in_other_forms(filtered):
    study = cfnc.sweep(sources=2, snr_db=[0, 10], draws=50, seed=1)
    kept = study.table["scheme"] == "local"
    part = replace(study, table=filtered(study.table, kept))
    assert np.array_equal(part.quantile(0.5), study.quantile(0.5)[kept])
    assert np.array_equal(part.outage(0.5), study.outage(0.5)[kept])
    (line,) = part.plot(ax=Figure().add_subplot()).lines
    assert np.array_equal(line.get_ydata(), study.table["mean_bits"][kept])
    assert str(part).count("local") == 2


def test_a_table_that_lost_its_columns_is_named():
    study = cfnc.sweep(sources=2, snr_db=10, draws=5, seed=1)
    frame = pd.DataFrame(study.table)
    assert replace(study, table=frame.iloc[1]).quantile(0.5) == study.quantile(0.5)[1]
    for table in (frame.to_numpy(), frame["mean_bits"].to_numpy(), study.table.tolist(), None):
        with pytest.raises(ValueError, match="structured array or a DataFrame"):
            replace(study, table=table)
    indexed = replace(study, table=frame.set_index("scheme"))
    for ask in (lambda: indexed.quantile(0.5), indexed.plot):
        with pytest.raises(ValueError, match="no column 'scheme'"):
            ask()
