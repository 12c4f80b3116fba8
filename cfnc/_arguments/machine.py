"""The cores and the memory that this process may use, inside a container or a batch job too."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_OWN_GROUPS, _ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def cores() -> int:
    """The cores that the process may run on, or as many as its CPU quota keeps busy."""
    has_affinity = hasattr(os, "sched_getaffinity")
    allowed = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return math.ceil(min(allowed, _cpu_quota()))


def memory() -> float:
    """The least of the installed memory, the container's limit and `ulimit -v`, in bytes."""
    try:
        import resource
    except ImportError:  # Windows, where an allocation that cannot be met fails at once
        return 2.0**47
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(_physical_memory(), cap if cap > 0 else math.inf)


@cache
def _cpu_quota() -> float:
    """In cores. Versions 2 and 1 of control groups both give a running time and its period."""
    settings = [
        _limits(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for group in _groups("cpu")
    ]
    return min((pair[0] / pair[1] for pair in settings if len(pair) == 2), default=math.inf)


@cache
def _physical_memory() -> int:
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for group in _groups("memory"):
        sizes += _limits(group, "memory.max", "memory.limit_in_bytes")
    return min(sizes)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's control group and of those above it, whose limits all hold.

    A container may have just its own group, as the top folder, and still be told the host's path.
    """
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            yield from (_ALL_GROUPS / controllers / one for one in (group, *group.parents))


def _limits(group: Path, *names: str) -> list[int]:
    """The numbers in those of the files that exist. Both "max" and -1 stand for no limit."""
    words = (word for name in names for word in _text(group / name).split())
    return [int(word) for word in words if word.isdecimal() and int(word)]


def _text(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
