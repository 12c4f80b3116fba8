import multiprocessing
import os
import pickle
import signal
import tempfile
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from remote_models import local_cluster, signalling, sleeping

import cfnc
from cfnc.study._executor import Pace

STUDY = {
    "sources": [2, 6],
    "snr_db": [0, 9],
    "schemes": ["optimal", "df"],
    "draws": 5555,
    "seed": 1,
}


@pytest.fixture(scope="module")
def expected():
    return cfnc.sweep(**STUDY).table


class Recording:
    """The least that an executor offers. It notes how many bytes each task takes to send."""

    def __init__(self):
        self.sent = []

    def submit(self, function, *args):
        message = pickle.dumps((function, args))
        self.sent.append(len(message))
        function, args = pickle.loads(message)
        future = Future()
        future.set_result(function(*args))
        return future


@pytest.mark.parametrize("workers", [2, 3, 40, -1])
def test_workers_leave_no_trace(expected, workers):
    assert np.array_equal(cfnc.sweep(**STUDY, workers=workers).table, expected)


def test_tasks_of_many_blocks_leave_no_trace(monkeypatch):
    options = {"sources": 2, "snr_db": 10, "schemes": "df", "draws": 100_001, "seed": 1}
    long, short = Recording(), Recording()
    monkeypatch.setattr("cfnc.study._executor._capacity", lambda executor: 1)
    monkeypatch.setattr("cfnc.study._executor.USUAL_PACE", Pace(1e6, 4))
    table = cfnc.sweep(**options, executor=long).table
    monkeypatch.setattr("cfnc.study._executor.USUAL_PACE", Pace(0, 4))
    assert np.array_equal(cfnc.sweep(**options, executor=short).table, table)
    assert len(long.sent) < 41 <= len(short.sent)


def test_a_cluster_is_not_flooded_with_the_first_small_tasks(monkeypatch):
    monkeypatch.setattr("cfnc.study._executor._capacity", lambda executor: 1)
    monkeypatch.setattr("cfnc.study._executor.USUAL_PACE", Pace(1e6, 48))
    cfnc.sweep(sources=2, snr_db=10, schemes="df", draws=5000, executor=(executor := Recording()))
    assert len(executor.sent) < 12


def test_thread_pool(expected):
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(cfnc.sweep(**STUDY, executor=pool, workers=2).table, expected)
        assert pool.submit(int, "7").result() == 7  # still running


def assert_a_function_runs_on(executor, folder):
    options = STUDY | {"schemes": ["df", ("Mine", partial(cfnc.design, scheme="df"))]}
    for draws in (20, 300):
        study = cfnc.sweep(**options | {"draws": draws}, executor=executor, out=folder / "own.csv")
    assert study.difference("df", "Mine")[["draws", "standard_error"]].tolist() == [(300, 0)] * 4


def test_process_pool(expected, tmp_path):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert np.array_equal(cfnc.sweep(**STUDY, executor=pool).table, expected)
        assert_a_function_runs_on(pool, tmp_path)


def test_tasks_carry_seeds(expected):
    executor = Recording()
    assert np.array_equal(cfnc.sweep(**STUDY, executor=executor).table, expected)
    assert max(executor.sent) < 1500


def test_tasks_carry_their_own_share_of_an_array():
    H = np.random.default_rng(1).standard_normal((11_000, 2, 2))
    executor = Recording()
    table = cfnc.sweep(channels=H, snr_db=10, executor=executor).table
    assert np.array_equal(table, cfnc.sweep(channels=H, snr_db=10).table)
    assert sum(executor.sent) < 1.1 * H.nbytes


def test_a_failure_cancels_the_tasks_in_flight():
    futures = []

    class Failing:
        def submit(self, function, *args):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_exception(TimeoutError("the task's own"))
            return futures[-1]

    with pytest.raises(TimeoutError, match="the task's own"):
        cfnc.sweep(sources=2, snr_db=10, draws=10**12, executor=Failing())
    assert len(futures) > 1
    assert all(future.cancelled() for future in futures[1:])


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT to its own process")
@pytest.mark.parametrize("workers", [1, 3])
def test_ctrl_c_ends_an_endless_sweep_and_its_threads(workers):
    before = threading.active_count()
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        cfnc.sweep(sources=4, snr_db=10, draws=10**12, workers=workers)
    timer.join()
    assert threading.active_count() <= before


def endless_on(executor, folder, **options):
    """Start a task that would last a minute, and press Ctrl-C in this process alone."""

    def interrupt():
        deadline = time.monotonic() + 30
        while not (folder / "begun").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        cfnc.sweep(
            sources=3, snr_db=np.linspace(40, 60, 1000), schemes="proposed", t_max=100, seed=1,
            channels=partial(signalling, folder), executor=executor, **options,
        )  # fmt: skip


def in_time(executor):
    """Whether the executor takes on new work long before its last task could have ended."""
    return executor.submit(abs, -7).result(timeout=15) == 7


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT to its own process")
@pytest.mark.parametrize(("kind", "workers"), [("threads", 1), ("threads", 2), ("processes", 1)])
def test_ctrl_c_stops_the_task_that_an_executor_is_running(tmp_path, monkeypatch, kind, workers):
    (flags := tmp_path / "flags").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(flags))
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(1) if kind == "threads" else ProcessPoolExecutor(1, spawn) as pool:
        endless_on(pool, tmp_path, workers=workers)
        assert in_time(pool)
        again = cfnc.sweep(sources=2, snr_db=10, draws=3000, executor=pool)
    assert set(again.table["draws"]) == {3000}
    assert not list(flags.glob("cfnc*"))


def test_dask_cluster_with_a_worker_killed_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    from cfnc.cli import main

    options = {"sources": 3, "snr_db": [0, 10], "draws": 30_000, "seed": 1, "schemes": "optimal"}
    local, shares = cfnc.sweep(**options), np.linspace(0, 1, 101)
    expected = local.table
    out, mark, client_process = tmp_path / "study.csv", tmp_path / "killed", os.getpid()

    def fatal_once(rng, shape):
        block = rng.bit_generator.seed_seq.spawn_key[-1]
        assert os.getpid() != client_process
        if block == 10 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return rng.standard_normal(shape)

    with (
        local_cluster(tmp_path, n_workers=2) as cluster,
        distributed.Client(cluster) as client,
    ):
        study = cfnc.sweep(**options, channels=fatal_once, executor=client, out=tmp_path / "a.csv")
        assert mark.exists()
        assert np.array_equal(study.table, expected)
        assert np.array_equal(study.quantile(shares), local.quantile(shares))

        assert np.array_equal(cfnc.sweep(**options, executor=client.get_executor()).table, expected)

        assert_a_function_runs_on(client, tmp_path)

        hop = options | {"draws": 20, "schemes": ["optimal", "mmse", "cut-set"], "backhaul": [1, 2]}
        here, there = (
            cfnc.sweep(**hop, power_control="optimized", executor=where) for where in (None, client)
        )
        assert np.array_equal(here.table, there.table)

        flags = "--sources 3 --snr-db 0 10 --draws 30000 --seed 1 --schemes optimal"
        with distributed.get_task_stream(client) as tasks:
            scheduler = ["--scheduler", cluster.scheduler_address]
            assert main(["sweep", *flags.split(), "--out", str(out), *scheduler]) == 0
        assert tasks.data
        assert np.array_equal(cfnc.Study.load(out).table, expected)

        if os.name != "nt":
            endless_on(client, tmp_path)
            assert all(in_time(client.get_executor(workers=[one])) for one in client.nthreads())


def test_an_adaptive_cluster_is_given_enough_work_to_grow(tmp_path):
    distributed = pytest.importorskip("distributed")

    def sleeping_until_on_another_worker(rng, shape):
        if distributed.get_worker().name != 0:
            raise InterruptedError("a second worker has a task")
        return sleeping(0.3, rng, shape)

    options = {"sources": 2, "snr_db": 10, "schemes": "df", "draws": 100 * 2500}
    with (
        local_cluster(tmp_path, n_workers=1, processes=False) as cluster,
        distributed.Client(cluster) as client,
    ):
        cluster.adapt(minimum=1, maximum=2, interval="100ms")
        with pytest.raises(InterruptedError, match="a second worker"):
            cfnc.sweep(**options, channels=sleeping_until_on_another_worker, executor=client)
