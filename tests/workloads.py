"""Calls that test_robustness.py makes in a child process, where a hang or a crash does no harm."""

import ctypes
import gc
import signal
import sys
import threading
from contextlib import ExitStack, suppress
from importlib import import_module

import draws
import numpy as np
from processes import memory_cap

import cfnc
from cfnc._kernels.core.paths import Path, Use, using

RNG = np.random.default_rng(2012)
H = RNG.standard_normal((3, 3))


def _unheard(*batch):
    """No list spans a source that nobody hears, and the Cartesian loop tries every choice."""
    return RNG.standard_normal((*batch, 40, 40)) * (np.arange(40) > 0)


def _dense_lattice():
    """Of a shape that reduction cannot improve, so its shortest vector takes hours to prove."""
    basis = np.eye(64) + np.triu(RNG.random((64, 64)) - 0.5, 1)
    basis *= 0.95 ** np.arange(64)[:, None]
    return basis.T @ basis


def _long_batch(sources, snr_db, workers, **options):
    """A million hard channels, with no memory but for one."""
    gains = RNG.standard_normal((sources * options.get("antennas", 1), sources))
    return cfnc.system_rate(gains, snr_db=np.full(10**6, snr_db), workers=workers, **options)


def _grid(side):
    """Cells whose equations nearly all depend on each other."""
    import scipy.sparse  # here, since it doubles the time that a child takes to start

    gains = RNG.standard_normal((5, side**2))
    return scipy.sparse.spdiags(gains, [-side, -1, 0, 1, side], side**2, side**2)


def _as_if_large(H, **options):
    """The fair matrix, by aimed searches, combined functionals and etas."""
    with ExitStack() as stack:
        stack.enter_context(using(Path.TABLEAU, Use.NEVER))
        for path in (Path.AIMED_SEARCH, Path.COMBINED_FUNCTIONALS, Path.ETA_UPDATES):
            stack.enter_context(using(path, Use.ALWAYS))
        return cfnc.design(H, objective="fair", **options).matrix


_CARTESIAN = {"snr_db": 10, "t_max": 10, "method": "cartesian"}
ENDLESS = {
    "cartesian select": lambda: cfnc.select(
        cfnc.candidates(_unheard(), snr_db=10, t_max=10), method="cartesian"
    ),
    "cartesian design": lambda: cfnc.design(_unheard(), **_CARTESIAN),
    "cartesian design, 3 workers": lambda: cfnc.design(_unheard(), workers=3, **_CARTESIAN),
    "cartesian batch, 3 workers": lambda: cfnc.design(_unheard(12), workers=3, **_CARTESIAN),
    "short vectors": lambda: cfnc.short_vectors(_dense_lattice(), count=10**5),
    "high SNR": lambda: _long_batch(48, 110, 1),
    "high SNR, 3 workers": lambda: _long_batch(48, 110, 3),
    "sparse, fair": lambda: cfnc.design(_grid(150), snr_db=30, objective="fair"),
    "integer forcing": lambda: cfnc.integer_forcing(RNG.standard_normal((100, 64, 64)), snr_db=40),
    "aimed search": lambda: _as_if_large(
        draws.iid(1, 96, 3, 48), snr_db=30, antennas=48, equations=48
    ),
    "long rows": lambda: _long_batch(1024, 10, 1),
    "several antennas, 3 workers": lambda: _long_batch(16, 40, 3, antennas=4, ring="gaussian"),
}


def interrupt(name, after=0.3):
    """Press Ctrl-C during an endless call, and report the threads left and a later result."""
    if name.startswith("sparse"):
        import_module("scipy.sparse")  # beforehand, so that Ctrl-C meets the design
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    timer = threading.Timer(after, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        ENDLESS[name]()
    except KeyboardInterrupt:
        timer.join()
        print("interrupted", threading.active_count(), cfnc.system_rate([[1]], snr_db=0))


_TALL = RNG.standard_normal((20000, 4))
_WIDE = RNG.standard_normal((300, 300)) * 0.7 ** abs(np.arange(300) - np.arange(300)[:, None])
_LOADED, _GRID = draws.cell_free(1, 150, 150, 4), draws.torus(1, 144)
HUNGRY = {
    "long lists": lambda: cfnc.design(H, snr_db=20, t_max=10000).matrix,
    "many relays": lambda: cfnc.design(_TALL, snr_db=20).matrix,
    "many sources": lambda: cfnc.design(_WIDE, snr_db=15).matrix,
    "fair rates": lambda: cfnc.design(_WIDE, snr_db=15, objective="fair").matrix,
    "aimed searches": lambda: _as_if_large(_LOADED, snr_db=114, antennas=4),
    "etas": lambda: _as_if_large(_GRID, snr_db=30),
    "backhaul": lambda: (
        cfnc.design(_WIDE, snr_db=15, equations=2, backhaul=abs(_WIDE[0]) + 1).matrix
    ),
    "short vectors": lambda: cfnc.short_vectors([[2, 1], [1, 3]], count=50000).vectors,
}


def starve(name):
    """Raise the cap on memory until a call succeeds. Each step fails at a later allocation."""
    failures, megabytes = 0, 0.0
    while True:
        try:
            with memory_cap(megabytes):
                result = HUNGRY[name]()
            break
        except MemoryError as error:
            failures += "cannot allocate" in str(error)  # the kernels' words, not NumPy's
            megabytes = 1.2 * megabytes + 0.1
    print(failures, np.array_equal(result, HUNGRY[name]()))


def _refused():
    with suppress(ValueError):
        cfnc.design([[1, 2], [3, np.nan]], snr_db=10)
    with suppress(ValueError):
        cfnc.short_vectors([[1, 2], [2, 1]], count=1)


_LISTS = cfnc.candidates(H, snr_db=10, t_max=5)
SMALL = [
    lambda: cfnc.design(H, snr_db=10),
    lambda: cfnc.design(H, snr_db=10, t_max=5, p=7, method="cartesian"),
    lambda: cfnc.design(H, snr_db=40, ring="eisenstein"),
    lambda: cfnc.system_rate(H, snr_db=90),
    lambda: cfnc.system_rate(_TALL[:8], snr_db=10, antennas=2),
    lambda: cfnc.design(_TALL[:40], snr_db=20, antennas=2, equations=2, objective="fair"),
    lambda: cfnc.design(_TALL[:40], snr_db=20, equations=2, backhaul=np.arange(40) / 9),
    lambda: _as_if_large(_TALL[:40], snr_db=20, antennas=2),
    lambda: cfnc.integer_forcing(H, snr_db=20, successive=True),
    lambda: cfnc.candidates(H, snr_db=10, t_max=5),
    lambda: cfnc.select(_LISTS),
    lambda: cfnc.short_vectors([[2, 1], [1, 2]], count=3),
    lambda: cfnc.computation_rate(H, [1, 0, 1], snr_db=10),
    _refused,
]


class _Usage(ctypes.Structure):
    _fields_ = (("counters", ctypes.c_size_t * 10),)


def _allocated():
    """The bytes that glibc has handed out and not had back."""
    gc.collect()
    sys._clear_type_cache()  # it keeps some thousands of attribute names alive
    usage = ctypes.CFUNCTYPE(_Usage)(("mallinfo2", ctypes.CDLL(None)))().counters
    return usage[4] + usage[7]  # mapped blocks, and blocks on the heap


def growth(calls):
    """For each small call, the bytes gained in so many repeats: the least of three rounds."""
    for call in SMALL:
        sizes = [_allocated()]
        for _ in range(3):
            for _ in range(calls):
                call()
            sizes.append(_allocated())
        print(np.diff(sizes).min())
