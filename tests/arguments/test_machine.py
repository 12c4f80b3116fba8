"""Containers' limits, from folders laid out as Linux lays out its control groups."""

import os
import sys

import numpy as np
import pytest

import cfnc
from cfnc._arguments import machine
from cfnc._arguments.options import worker_count

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
LIMIT = 2**27

# The process's groups, and the files of all groups.
CONTAINERS = {
    "version 2, in its own namespace": (
        "0::/",
        {"cpu.max": "250000 100000", "memory.max": LIMIT},
    ),
    "version 2, limited by a group above": (
        "0::/jobs/7/step",
        {
            "jobs/cpu.max": "800000 100000",
            "jobs/7/cpu.max": "150000 50000",
            "jobs/7/memory.max": LIMIT,
            "jobs/7/step/cpu.max": "max 100000",
            "jobs/7/step/memory.max": "max",
            "jobs/8/cpu.max": "1000 100000",
        },
    ),
    "version 1, with its own group mounted": (
        "5:cpuset:/\n4:memory:/docker/a:b\n2:cpu,cpuacct:/docker/a:b\n0::/",
        {
            "cpu,cpuacct/cpu.cfs_quota_us": 300000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": LIMIT,
        },
    ),
}


@pytest.fixture
def enter(tmp_path, monkeypatch):
    def enter(groups, files):
        for name, text in (files | {"own": groups}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_ALL_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    for remembered in ("_cpu_quota", "_physical_memory"):
        monkeypatch.setattr(machine, remembered, getattr(machine, remembered).__wrapped__)
    return enter


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_containers_limits_hold(enter, kind):
    enter(*CONTAINERS[kind])
    assert (worker_count(-1), worker_count(8)) == (3, 8)
    with pytest.raises(MemoryError, match=r"limit of 0\.125 GiB"):
        cfnc.gram_matrix(np.ones(5000), snr_db=0)


def test_no_limit_leaves_the_whole_machine(enter):
    assert worker_count(-1) == 64
    whole = machine.memory()
    files = {"cpu,memory/cpu.cfs_quota_us": -1, "cpu,memory/cpu.cfs_period_us": 100000}
    files["cpu,memory/memory.limit_in_bytes"] = 2**63 - 4096
    enter("1:cpu,memory:/", files)
    assert (worker_count(-1), machine.memory()) == (64, whole)
