import contextlib
import gc
import io
import itertools

import numpy as np
import pytest

from cfnc._arguments import rings
from cfnc._kernels.core.paths import Path, Use, using
from cfnc._kernels.core.watch import set_patience
from cfnc._kernels.search.lister import choose_route
from cfnc.cli import main


def pytest_collection_finish():
    gc.freeze()  # Else each full collection walks through all that the libraries have loaded.


@pytest.fixture
def rng():
    return np.random.default_rng(2012)


@pytest.fixture(params=["closed form", "LLL"])
def route(request):
    """Send single-antenna relays down each route in turn, whatever their SNR."""
    choose_route(request.param)
    yield
    choose_route(None)


GENERAL = {Path.TABLEAU: Use.NEVER, Path.SMALL_REAL_LIST: Use.NEVER}
SQUARE = (Path.DISTANCE_LABELS, Path.FLOOR_LEAPS, Path.BACKWARD_SEARCH, Path.NETWORK_PARTS)
LARGE = (Path.AIMED_SEARCH, Path.COMBINED_FUNCTIONALS, Path.ETA_UPDATES, *SQUARE)
PATHS = {
    "as chosen": {},
    "general": GENERAL,
    "as if large": GENERAL | dict.fromkeys(LARGE, Use.ALWAYS),
}


@pytest.fixture(params=PATHS)
def paths(request):
    """With the selection's fast paths, without them, and with those of large networks forced."""
    with contextlib.ExitStack() as stack:
        for path, use in PATHS[request.param].items():
            stack.enter_context(using(path, use))
        yield


@pytest.fixture
def tiny_primes(monkeypatch):
    """Let tiny primes stand in for the rationals, so that false dependence is common.

    Gives the list of the primes that were taken because an earlier one had failed.
    """
    later = []

    def tiny_field(attempt, ring):
        primes = filter(rings.is_prime, itertools.count(1, {None: 2, "gaussian": 4}.get(ring, 6)))
        p = next(itertools.islice(primes, attempt, None))
        later.extend([p] * (attempt > 0))
        return rings.stand_in(p, ring)

    monkeypatch.setattr(rings, "large_field", tiny_field)
    with using(Path.TABLEAU, Use.NEVER):  # which has a prime of its own
        yield later


@pytest.fixture
def patience():
    """A function that sets the seconds from which a call warns, for this test."""
    before = set_patience(60)
    yield set_patience
    set_patience(before)


@pytest.fixture(scope="session")
def paper(tmp_path_factory):
    """The folder that `cfnc paper` makes, and what it prints."""
    start = tmp_path_factory.mktemp("paper")
    with contextlib.chdir(start), contextlib.redirect_stdout(io.StringIO()) as stream:
        assert main(["paper"]) == 0
    return start / "cfnc-paper", stream.getvalue()
