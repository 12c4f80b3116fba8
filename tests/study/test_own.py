"""A user's functions among the schemes, and the differences of pairs."""

import csv
import pickle
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from scipy.stats import sem, t

import cfnc
from cfnc.cli import main
from cfnc.models import CellFree, Wyner
from cfnc.study._sums import UNIT_BITS, sums_and_products

STUDY = {"sources": 2, "snr_db": [0, 10], "draws": 300, "seed": 1}
RESULTS = ["draws", "mean_bits", "standard_error", "rank_failure"]
NAMES = [
    'Ours, "fast"', "two\nlines", "a\r\nb", "$5 or $6", "100%", "=1+1", " @x ", "-3/4", "_x",
    "β & γ", "TRUE", "a;b\tc", "cfnc-study-9", "crc=1 row=2", "a name longer than any built in",
]  # fmt: skip


def first_gain(H, snr_db):
    return abs(H[:, 0, 0])


def assert_same_rows(study):
    """The study has two schemes, which must agree to the last bit."""
    ours, theirs = (replace(study, table=study.table[k::2]) for k in (0, 1))
    assert ours.table[RESULTS].tolist() == theirs.table[RESULTS].tolist()
    assert np.array_equal(ours.quantile([0.1, 0.6]), theirs.quantile([0.1, 0.6]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scheme", "function", "options"),
    [
        ("local", partial(cfnc.design, scheme="local"), {"sources": [2, 3], "workers": 3}),
        ("optimal", cfnc.system_rate, {"backhaul": [0.5, np.inf], "draws": 2600}),
        ("local", partial(cfnc.design, scheme="local", objective="fair"), {"objective": "fair"}),
        ("optimal", partial(cfnc.design, objective="sum"), {"objective": "sum", "draws": 20}),
        ("mmse", cfnc.central_rates, {}),
        ("mmse", cfnc.central_rates, {"objective": "fair", "backhaul": 2}),
        ("optimal", cfnc.design, {"channels": Wyner(fading="normal"), "ring": "gaussian"}),
        ("optimal", cfnc.design, {"channels": Wyner(sparse=True), "sources": [5, 200], "draws": 3}),
    ],
)
def test_a_function_that_wraps_a_scheme_gives_its_row(scheme, function, options):
    assert_same_rows(cfnc.sweep(**STUDY | options, schemes=[scheme, ("Mine", function)]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": "fair"}, "objective='common', not 'fair'.*bind objective"),
        ({"antennas": 2}, "another number of relays.*bind antennas=2"),
        ({"backhaul": [0.25, 0.5]}, "than all the links together can carry.*apply it"),
    ],
)
def test_a_function_that_lacks_an_option_gets_one_warning(options, cause):
    schemes = ("Mine", lambda H, snr_db, backhaul=None: cfnc.design(H, snr_db=snr_db))
    with pytest.warns(UserWarning, match=f"'Mine' returned .*{cause}") as caught:
        cfnc.sweep(**STUDY | {"sources": [2, 3]}, **options, schemes=schemes, workers=2)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_function_is_told_to_apply_the_capacity():
    with pytest.raises(TypeError, match="must take backhaul and apply it"):
        cfnc.sweep(**STUDY, schemes=("Mine", first_gain), backhaul=1)


@pytest.mark.filterwarnings("error")
def test_the_manuals_example_takes_spare_relays_path_loss_and_links():
    page = (Path(__file__).parents[2] / "docs/own-scheme.md").read_text(encoding="utf-8")
    exec(page[page.index("import numpy") : page.index("def maximum_ratio")], names := {})
    options = {"sources": 4, "relays": 8, "snr_db": 104, "draws": 20, "backhaul": [0.25, 9]}
    schemes = ["optimal", ("Rounded", names["rounded"])]
    means = cfnc.sweep(**STUDY | options, channels=CellFree(side=200), schemes=schemes).table
    best, ours = means["mean_bits"].reshape(2, 2).T
    assert ((best / 2 < ours) & (ours <= best)).all()


def test_what_a_function_is_given():
    calls = []

    def mine(H, **options):
        calls.append((H, options))
        return np.ones(H.shape[:-2])

    cfnc.sweep(**STUDY, schemes=["optimal", ("Mine", mine)], p=3, power_control="fractional")
    stack = np.concatenate([H for H, options in calls if options == {"snr_db": 10}])
    rng = np.random.default_rng(np.random.SeedSequence(1, spawn_key=(2, 2, 0)))
    assert np.array_equal(stack, rng.standard_normal((300, 2, 2)))
    assert not any(H.flags.writeable for H, _ in calls)

    calls.clear()
    model, size = CellFree(radius=150), {"sources": 4, "relays": 30}
    cfnc.sweep(**size, snr_db=114, backhaul=2, channels=model, schemes=("Mine", mine), draws=3)
    given = {"snr_db": model.effective_snr_db(114, **size), "backhaul": 2}
    assert [(sparse.issparse(H), H.shape, x) for H, x in calls] == [(True, (30, 4), given)] * 3


@pytest.mark.parametrize(
    ("returned", "common", "fair", "failure"),
    [
        (lambda n: [2] * n, 2, 2, 0),
        (lambda n: np.tile([1, 2], (n, 1)), 1, 1.5, 0),
        (lambda n: SimpleNamespace(source_rates=[[1, 2]] * n, full_rank=[False] * n), 0, 1.5, 1),
    ],
)
def test_what_a_function_may_return(returned, common, fair, failure):
    scheme = ("Mine", lambda H, snr_db: returned(len(H)))
    for objective, mean in (("common", common), ("fair", fair)):
        table = cfnc.sweep(**STUDY, schemes=[scheme], objective=objective).table
        assert table[RESULTS].tolist() == [(300, mean, 0, failure)] * 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rates: np.where(rates == 40, -1e-9, rates), "on draw 40 at 10 dB.* -1e-09"),
        (lambda rates: np.where(rates == 41, np.nan, rates), "on draw 41 .* nan"),
        (lambda rates: np.where(rates == 42, np.inf, rates)[:, None] * [1, 2], "on draw 42 .* inf"),
        (lambda rates: rates + 2000, "below 1024 bits"),
        (lambda rates: None, "is None, which is not a number"),
        (lambda rates: rates.mean(), r"the shape \(\), not"),
        (lambda rates: rates[:, None] * [1, 2, 3], r"the shape \(\d+, 3\), not"),
        (lambda rates: rates > 0, "type bool"),
        (lambda rates: rates + 0j, "type complex"),
        (lambda rates: SimpleNamespace(source_rates=rates, full_rank=0.5), "its full_rank"),
        (lambda rates: 1 / 0, "division by zero\nThe function raised this"),
    ],
)
def test_nonsense_is_named_and_loses_no_saved_work(out, spoil, message):
    def spoilt(H, snr_db):
        rates = first_gain(H, snr_db)
        return spoil(rates) if rates.max() >= 40 else rates

    options = {"channels": np.arange(90.0)[:, None, None] * np.eye(2) * [1, -1], "snr_db": 10}
    cfnc.sweep(**options, schemes=[("Mine", spoilt)], draws=30, out=out)
    with pytest.raises((ValueError, ZeroDivisionError), match=message) as failure:
        cfnc.sweep(**options, schemes=[("Mine", spoilt)], out=out)
    failure.match("for 'Mine' with 2 sources, on draws? [34]")
    assert 30 <= cfnc.Study.load(out).table["draws"][0] <= 40
    (row,) = cfnc.sweep(**options, schemes=[("Mine", first_gain)], out=out).table
    assert (row["draws"], row["mean_bits"]) == (90, 44.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"schemes": [("optimal", first_gain)]}, "'optimal' is a built-in scheme"),
        ({"schemes": [("a", first_gain), ("a", cfnc.design)]}, "lists 'a' twice"),
        ({"schemes": [(" ", first_gain)]}, "must be some text"),
        ({"schemes": [(3, first_gain)]}, "must be some text"),
        ({"schemes": [first_gain]}, r"a pair \(name, function\)"),
        ({"schemes": ["optimal", first_gain]}, r"a pair \(name, function\), not <function"),
        ({"channels": "cell-free"}, "cfnc.models.CellFree"),
        ({"schemes": [("a", "optimal")]}, r"a pair \(name, function\)"),
        ({"schemes": [("a", first_gain)], "p": 3}, "p is for"),
        ({"schemes": [("a", first_gain)], "power_control": "optimized"}, "is for built-in"),
        ({"schemes": [("a", first_gain)], "time_limit": 1}, "is for built-in"),
    ],
)
def test_a_bad_entry_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cfnc.sweep(**STUDY, **options)


def test_a_saved_study_recognises_its_function(out):
    def scaled(factor):
        def mine(H, snr_db):
            return first_gain(H, snr_db) * (factor if snr_db == 10 else 1)

        return ["df", ("Mine", mine)]

    for draws in (3, 20):
        cfnc.sweep(**STUDY | {"draws": draws}, schemes=scaled(1), out=out)
    before = out.read_bytes()
    for draws in (20, 300):
        with pytest.raises(ValueError, match="other values of 'Mine' on its first draws"):
            cfnc.sweep(**STUDY | {"draws": draws}, schemes=scaled(1 + 1e-7), out=out)
    with pytest.raises(ValueError, match="has the function 'Mine'"):
        cfnc.sweep(**STUDY, out=out)
    assert out.read_bytes() == before
    assert set(cfnc.sweep(**STUDY, schemes=scaled(1 + 1e-15), out=out).table["draws"]) == {300}


def test_names_stay_text(out):
    schemes = [(name, first_gain) for name in NAMES]
    study = cfnc.sweep(**STUDY | {"snr_db": 10, "draws": 9}, schemes=schemes, out=out)
    loaded = cfnc.Study.load(out)
    assert loaded.table["scheme"].tolist() == study.table["scheme"].tolist() == NAMES
    assert len(str(loaded).splitlines()) == 2 + len(NAMES)

    with out.open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(stream))
    for row, name in zip(rows[1:], NAMES, strict=True):
        mark = "'" * (name in ("100%", "=1+1", " @x ", "-3/4"))
        assert row[3] == mark + name.replace("\r", "")
    with out.open("w", encoding="cp1252", errors="replace", newline="") as stream:
        resaved = [[cell.removeprefix("'") for cell in row] for row in rows]
        csv.writer(stream, delimiter=";").writerows(resaved)
    longer = cfnc.sweep(**STUDY | {"snr_db": 10}, schemes=schemes, out=out)
    assert np.array_equal(cfnc.Study.load(out).table, longer.table)

    ax = loaded.plot(relative_to="$5 or $6", ax=Figure().add_subplot())
    shown = [text._preprocess_math(text.get_text()) for text in ax.get_legend().get_texts()]
    assert shown == [(" " * (name == "_x") + name, False) for name in NAMES]
    assert r"\$5 or \$6" in ax.get_ylabel()


@pytest.mark.parametrize("scale", [1000, 1e-9, 1e-310])
def test_sums_are_exact(rng, scale):
    rates = scale * rng.uniform(0, 1, (2, 2500)) ** [[0.01], [9]]
    sums, products = sums_and_products(rates[np.newaxis])
    x, y = ([int(Fraction(rate) * 2**UNIT_BITS) for rate in row] for row in rates.tolist())
    assert sums.tolist() == [[sum(x), sum(y)]]
    assert products.tolist() == [[[sum(map(int.__mul__, a, b)) for b in (x, y)] for a in (x, y)]]


@pytest.mark.filterwarnings("ignore:.Far. returned higher rates")
@pytest.mark.parametrize("objective", ["common", "fair"])
def test_differences_are_those_of_the_draws(rng, out, objective):
    def optimal(H, **point):
        found = cfnc.design(H, **point, objective=objective).source_rates
        return found.mean(axis=1) if objective == "fair" else found.min(axis=1)

    def close(H, **point):
        return optimal(H, **point) + 1e-13 * abs(H[:, 0, 0])

    H = rng.standard_normal((2700, 2, 2))
    schemes = ["optimal", ("Close", close), ("Far", lambda H, **point: first_gain(H, 0))]
    options = {"snr_db": [0, 20], "backhaul": [1, 9], "objective": objective, "out": out}
    for draws in (777, 2700):
        cfnc.sweep(channels=H, schemes=schemes, draws=draws, **options)
    study = pickle.loads(pickle.dumps(cfnc.Study.load(out)))
    for name, function in schemes[1:]:
        found, reverse = study.difference("optimal", name), study.difference(name, "optimal")
        assert found[["snr_db", "backhaul"]].tolist() == [(0, 1), (0, 9), (20, 1), (20, 9)]
        assert np.array_equal(found["mean_bits"], -reverse["mean_bits"])
        for row in found:
            point = {"snr_db": row["snr_db"], "backhaul": row["backhaul"]}
            gains = optimal(H, **point) - function(H, **point)
            expected = pytest.approx((2700, gains.mean(), sem(gains)), rel=1e-11, abs=0)
            assert row[RESULTS[:3]].tolist() == expected


def test_differences_follow_the_table():
    study = cfnc.sweep(**STUDY, schemes=["optimal", "df"])
    some = replace(study, table=study.table[study.table["scheme"] == "df"][::-1])
    assert np.array_equal(some.difference("df", "optimal"), study.difference("df", "optimal")[::-1])
    for names in (("df", "Mine"), ("Mine", "df")):
        with pytest.raises(ValueError, match="'optimal', 'df', not 'Mine'"):
            study.difference(*names)


def test_a_figure_relative_to_a_scheme(out):
    study = cfnc.sweep(**STUDY | {"draws": 6}, schemes=["optimal", ("Mine", first_gain)], out=out)
    gains = study.difference("optimal", "Mine")
    ax = study.plot("sum_rate", relative_to="Mine", ax=Figure().add_subplot())
    assert [line.get_ydata().tolist() for line in ax.lines] == [[*2 * gains["mean_bits"]], [0, 0]]
    lowest = 2 * (gains["mean_bits"] - t.ppf(0.975, 5) * gains["standard_error"]).min()
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(lowest)
    assert ax.get_ylim()[0] < lowest < 0
    assert ax.get_ylabel().startswith("Mean sum of the rates minus that of Mine")
    with pytest.raises(ValueError, match="relative_to is for the metrics"):
        study.plot("cdf", relative_to="Mine")

    figure = out.with_suffix(".svg")
    flags = ["--relative-to", "optimal", "--schemes", "Mine", "--out", str(figure)]
    assert main(["plot", str(out), *flags]) == 0
    assert "minus that of Optimal" in figure.read_text(encoding="utf-8")


def test_a_figure_gives_a_function_none_of_the_options():
    options = {"p": 5, "power_control": "fractional", "objective": "fair", "draws": 5}
    schemes = ["optimal", ("Mine", first_gain), ("Optimal", first_gain)]
    ax = cfnc.sweep(**STUDY | options, schemes=schemes).plot(ax=Figure().add_subplot())
    assert ax.get_title() == "Real Gaussian gains, 2 sources, 2 relays, 5 draws"
    assert [line.get_label() for line in ax.lines] == [
        "Optimal, modulo 5, fair rates, fractional powers",
        "Mine",
        "Optimal (own)",
    ]
