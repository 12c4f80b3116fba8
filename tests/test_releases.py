"""Programs and pickles written for earlier releases keep working.

Those releases themselves wrote the files in data/*-release.
"""

import dataclasses
import inspect
import json
import pickle
import pkgutil
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import cfnc
from cfnc.cli import main

FOLDERS = [Path(__file__).parent / "data" / f"{n}-release" for n in ("first", "second", "third")]
FIRST, SECOND, THIRD = FOLDERS
INTERFACES = [json.loads((folder / "interface.json").read_text()) for folder in FOLDERS]
NAMES, FLAGS = (
    list(dict.fromkeys(pair for interface in INTERFACES for pair in interface[part].items()))
    for part in ("names", "flags")
)
MATRIX = [[1, 0, 0], [2, -1, 1], [0, 1, 0]]  # of the paper's worked example
RATES = [0.69903, 0.97881, 0.85618]


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((FIRST / "results.pickle").read_bytes())


@pytest.mark.parametrize(("name", "parameters"), NAMES, ids=[name for name, _ in NAMES])
def test_a_name_takes_the_arguments_that_it_took(name, parameters):
    found = pkgutil.resolve_name(name)
    if parameters is not None:
        by_place, by_keyword = (part.split() for part in parameters.split("*"))
        signature = inspect.signature(found)
        by_place = ["self"] * ("self" in signature.parameters) + by_place
        bound = signature.bind(*by_place, **{word: word for word in by_keyword})
        assert bound.arguments == {word: word for word in by_place + by_keyword}


@pytest.mark.parametrize(("command", "old"), FLAGS, ids=[command for command, _ in FLAGS])
def test_a_command_keeps_its_flags(capsys, command, old):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = re.findall(r"--[a-z-]+", capsys.readouterr().out)
    assert set(old.split()) <= set(flags)


def test_pickles_open_whole(stored):
    classes = [cfnc.Candidates, cfnc.ShortVectors, cfnc.Selection, cfnc.Design, cfnc.Design]
    assert list(map(type, stored.values())) == classes
    for result in stored.values():
        again = pickle.loads(pickle.dumps(dataclasses.replace(result)))
        assert repr(again) == repr(result)


def test_pickled_lists_hold_their_values(stored):
    assert stored["short_vectors"].norms.tolist() == [2, 2, 2, 6, 6, 6]
    assert_allclose(stored["candidates"].rates[:, 0], [0.69903, 1.02236, 0.86382], atol=1e-5)
    assert_array_equal(cfnc.select(stored["candidates"]).matrix, MATRIX)


@pytest.mark.parametrize("name", ["selection", "design"])
def test_a_pickled_choice_holds_its_values(stored, name):
    assert_array_equal(stored[name].matrix, MATRIX)
    assert_allclose(stored[name].relay_rates, RATES, atol=1e-5)
    assert stored[name].rate == pytest.approx(RATES[0], abs=1e-5)


def test_a_pickled_batch_holds_its_values(stored):
    batch = stored["complex batch"]  # two antennas that hear one source, then equal gains
    assert batch.full_rank.tolist() == [True, False]
    assert_allclose(batch.rate, [np.log2(21), 0])
    assert_allclose(batch.beta[0], [[10 / 21, -10j / 21]] * 2)


def test_pickles_have_source_rates(stored):
    for name in ("selection", "design"):
        assert_allclose(stored[name].source_rates, [RATES[0], RATES[2], RATES[1]], atol=1e-5)
    assert_allclose(stored["complex batch"].source_rates, [[np.log2(21)] * 2, [0, 0]])


def assert_same(new, old, where):
    if old is None:  # a field that the release did not have
        return
    assert type(new) is type(old), where
    if dataclasses.is_dataclass(old):
        for field in dataclasses.fields(old):
            assert_same(getattr(new, field.name), getattr(old, field.name), f"{where}.{field.name}")
    elif isinstance(old, dict):
        for key in old:
            assert_same(new[key], old[key], f"{where}[{key}]")
    elif isinstance(old, tuple):
        assert_same(dict(enumerate(new)), dict(enumerate(old)), where)
    elif scipy.sparse.issparse(old):
        assert_same(new.toarray(), old.toarray(), where)
    elif np.asarray(old).dtype.kind in "fc":
        assert np.shape(new) == np.shape(old), where
        assert_allclose(new, old, rtol=1e-9, atol=1e-14, err_msg=where)
    elif isinstance(old, np.ndarray):
        assert_array_equal(new, old, strict=True, err_msg=where)
    else:
        assert repr(new) == repr(old), where


def test_a_program_of_the_second_release_gives_what_it_pickled():
    old = pickle.loads((SECOND / "results.pickle").read_bytes())
    assert_same(runpy.run_path(SECOND / "program.py")["RESULTS"], old, "RESULTS")
    # What was pickled also works.
    assert old["cell-free model"](np.random.default_rng(0), (1, 4, 2)).shape == (1, 4, 2)
    assert_array_equal(old["code"].encode(np.arange(old["code"].k) % 5), old["codeword"])
    assert old["sparse"].source_rates.min() == old["sparse"].rate
    assert "Slowest row" in str(old["batch"])


def test_a_program_of_the_third_release_gives_what_it_pickled():
    old = pickle.loads((THIRD / "results.pickle").read_bytes())
    new = runpy.run_path(THIRD / "program.py")["RESULTS"]
    assert_same(new, old, "RESULTS")  # It compares the bounds too, which the pickles lack.
    assert old["site"].large_scale is None
    for name in ("common", "fair", "sum", "sparse", "no full rank"):
        assert_same(old[name].source_rates, new[name].source_rates, name)
        assert str(old[name]).startswith("Design for")
        assert repr(pickle.loads(pickle.dumps(old[name]))) == repr(old[name])
