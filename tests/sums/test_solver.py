"""How HiGHS is run: in silence, with a warning, stopped by Ctrl-C, and only where it is needed."""

import _thread
import gc
import re
import sys
import threading
import warnings
import weakref

import draws
import highspy
import numpy as np
import pytest
from processes import MEMORY_IS_MEASURABLE, python

import cfnc
from cfnc._kernels import Stopped, this_thread
from cfnc._sum import solver as solver_module
from cfnc._sum.solver import Solver
from cfnc._support import threads

EASY = draws.wyner(3, 20)  # Its linear relaxation is not tight.
HARD = np.tile(draws.iid(1, 9, 1), (9, 1)) / 3  # Identical relays make a large tree.


def best_sum(H, **options):
    return cfnc.design(H, snr_db=25, objective="sum", **options).source_rates.sum(-1)


@pytest.fixture
def solvers(monkeypatch):
    """Weak references to all the solvers that are made. No garbage is collected meanwhile."""
    made, make = [], highspy.Highs

    def noted():
        made.append(weakref.ref(one := make()))
        return one

    monkeypatch.setattr(highspy, "Highs", noted)
    gc.disable()
    yield made
    gc.enable()


def assert_all_freed(solvers):
    assert solvers
    assert not any(solver() for solver in solvers)
    assert not any(thread.name.startswith("cfnc") for thread in threading.enumerate())


def test_the_solver_prints_nothing_and_leaves_no_file(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert best_sum(EASY) > 0
    assert capfd.readouterr() == ("", "")
    assert list(tmp_path.iterdir()) == []


def test_four_sources_need_no_optional_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert best_sum(np.eye(4)) == pytest.approx(2 * np.log2(1 + 10**2.5))
    with pytest.raises(ModuleNotFoundError, match="highspy, which is in the extra 'sum'"):
        best_sum(np.eye(5))


def test_it_needs_no_scipy_and_leaves_the_users_own_solver_alone():
    code = """
import sys; sys.modules["scipy"] = None
import cfnc, highspy, numpy as np
own = highspy.Highs(); own.silent(); own.setOptionValue("threads", 2)
x = own.addIntegral(ub=2.5)
for _ in range(2):
    own.maximize(x)
    print(own.val(x), cfnc.design(np.eye(9), snr_db=0, objective="sum").source_rates.sum().round(9))
"""
    assert python(code).split() == ["2.0", "4.5"] * 2


@pytest.mark.parametrize("version", [(1, 15, 1), (1, 16, 0)])
def test_an_old_highspy_is_refused(version, monkeypatch):
    for part, number in zip(("MAJOR", "MINOR", "PATCH"), version, strict=True):
        monkeypatch.setattr(highspy, f"HIGHS_VERSION_{part}", number)
    with pytest.raises(ImportError, match=r"highspy 1\.1\d\.\d is too old.*highspy>=1\.16\.1"):
        best_sum(np.eye(5))


@pytest.mark.parametrize(("name", "value"), [("no_such_option", 1), ("presolve", "perhaps")])
def test_an_option_that_is_not_taken_is_an_error(name, value, solvers, monkeypatch):
    monkeypatch.setitem(solver_module._OPTIONS, name, value)
    with pytest.raises(RuntimeError, match=f"refused the option {name}") as kept:
        best_sum(EASY)
    assert kept.tb
    assert_all_freed(solvers)


@pytest.mark.parametrize("workers", [1, 2])
def test_no_solver_outlives_its_call(workers, solvers):
    best_sum([EASY.toarray()] * 2, workers=workers)
    assert_all_freed(solvers)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_the_solver_and_frees_it(workers, solvers, monkeypatch):
    solve, pressed, stopped = Solver.solve, threading.Lock(), []
    look, is_waiting = threads.raise_if_stopped, threading.Event()

    def noted_look():
        if threading.current_thread() is threading.main_thread():
            is_waiting.set()  # and so it is not in the middle of starting a thread
        look()

    def press_ctrl_c(_):
        is_waiting.wait(60)
        if pressed.acquire(blocking=False):
            _thread.interrupt_main()
        this_thread.stop.wait(60)

    def solve_until_branching(solver, on_choice=None, *_):
        try:
            return solve(solver, on_choice, press_ctrl_c)
        except Stopped:
            stopped.append(solver._highs.getModelStatus().name)
            raise

    monkeypatch.setattr(threads, "raise_if_stopped", noted_look)
    monkeypatch.setattr(Solver, "solve", solve_until_branching)
    with pytest.raises(KeyboardInterrupt) as kept:
        best_sum([EASY.toarray()] * workers, workers=workers)
    assert kept.tb
    assert_all_freed(solvers)
    assert "kInterrupt" in stopped


def test_a_solver_that_has_no_memory_left_raises_memory_error(solvers, monkeypatch):
    full = highspy.HighsModelStatus.kMemoryLimit
    monkeypatch.setattr(highspy.highs.Highs, "getModelStatus", lambda _: full)
    with pytest.raises(MemoryError, match="the best sum") as kept:
        best_sum(EASY)
    assert kept.tb
    assert_all_freed(solvers)


@pytest.mark.skipif(not MEMORY_IS_MEASURABLE, reason="it needs a cap on the memory")
def test_too_little_memory_does_not_end_the_process():
    code = """
import cfnc, draws, processes
def best_sum(sources):
    return cfnc.design(draws.wyner(1, sources), snr_db=25, objective="sum").source_rates.sum()
before = best_sum(20)
for megabytes in (2, 8, 32):
    try:
        with processes.memory_cap(megabytes):
            best_sum(2000)
    except MemoryError:
        print(best_sum(20) == before)
"""
    assert python(code).split() == ["True"] * 3


@pytest.mark.parametrize("workers", [1, 2])
def test_a_long_search_warns_once_with_the_gap_and_goes_on(workers, patience, monkeypatch):
    H = [EASY.toarray()] * 2
    expected, require_integers = best_sum(H), Solver.require_integers

    def outlast_the_patience(solver):
        patience(0)
        require_integers(solver)

    monkeypatch.setattr(Solver, "require_integers", outlast_the_patience)
    with pytest.warns(cfnc.SlowSearchWarning, match="time_limit") as caught:
        np.testing.assert_array_equal(best_sum(H, workers=workers), expected)
    ((message, filename),) = [(one.message, one.filename) for one in caught]
    assert filename == __file__
    if workers == 1:  # Else the other thread may be the one that warns, before it has a bound.
        best, bound, gap = map(float, re.findall(r"\d+\.\d+", str(message)))
        assert best - 1e-3 <= expected[0] < bound
        assert gap == pytest.approx(bound - best, rel=0.01)


def test_the_warning_as_an_error_stops_the_search(patience, solvers):
    patience(0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", cfnc.SlowSearchWarning)
        with pytest.raises(cfnc.SlowSearchWarning, match="best sum"):
            best_sum(HARD)
    assert_all_freed(solvers)


def test_a_matrix_that_the_solver_overrates_is_excluded(forbid_walk, monkeypatch):
    H = draws.iid(4, 3, 3)
    expected, solve, overrated = best_sum(H), Solver.solve, []

    def overrate(solver, *listeners):
        solution = solve(solver, *listeners)
        if solution is None or solution[1] < expected - 0.005:
            return solution
        overrated.append(solver._is_integer)
        return solution[0], solution[1] + 0.01

    forbid_walk()
    monkeypatch.setattr(Solver, "solve", overrate)
    assert best_sum(H) == pytest.approx(expected, abs=1e-9)
    assert any(overrated)


def test_a_solver_that_gives_up_is_an_error(monkeypatch):
    monkeypatch.setitem(solver_module._OPTIONS, "simplex_iteration_limit", 1)
    with pytest.raises(RuntimeError, match="HiGHS did not find the best sum"):
        best_sum(EASY)


@pytest.mark.parametrize("method", ["matroid", "cartesian"])
def test_the_method_must_be_auto(method):
    with pytest.raises(ValueError, match="needs method='auto'"):
        best_sum(np.eye(2), t_max=2, method=method)
