"""The first release's calls give its counts, and its pickles open whole."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from oracle import EXAMPLE

import cfnc
from cfnc import link

H = np.array(EXAMPLE)
SAMPLE = Path(__file__).parents[1] / "data" / "first-release" / "link.pickle"


class Tetracode:
    """A code with none of the optional members."""

    p, n, k = 3, 4, 2

    def encode(self, messages):
        return messages @ [[1, 0, 1, 1], [0, 1, 1, 2]] % 3

    def decode(self, received, noise_variance):
        messages = np.indices((3, 3)).reshape(2, -1).T
        offsets = (received[:, None] - self.encode(messages) + 1.5) % 3 - 1.5
        return messages[(offsets**2).sum(axis=2).argmin(axis=1)]


CALLS = {
    "one": {"snr_db": 20, "rate": 1.05, "n": 1024, "blocks": 40},
    "batch": {"snr_db": [18, 30, 50], "rate": 1.2, "n": 64, "blocks": 300},
    "large field": {"snr_db": 50, "rate": 3.3, "n": 32, "p": 37, "blocks": 100},
    "own matrix": {"snr_db": 10, "rate": 0.1, "n": 128, "p": 2, "matrix": np.eye(3)},
    "own code": {"snr_db": 20, "code": Tetracode(), "blocks": 1000},
}


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(SAMPLE.read_bytes())


@pytest.mark.parametrize("call", CALLS)
def test_a_call_gives_the_stored_result(stored, call):
    old, new = stored["results"][call], cfnc.simulate_link(H, rng=7, **CALLS[call])
    assert vars(old).keys() == vars(new).keys()
    for name, value in vars(old).items():
        np.testing.assert_allclose(getattr(new, name), value, rtol=1e-9, err_msg=name)
        assert (getattr(new, name).dtype, getattr(new, name).shape) == (value.dtype, value.shape)


def test_a_result_without_source_rates_gives_every_source_its_rate(stored):
    batch = stored["results"]["batch"]
    assert batch.source_rates.tolist() == [[rate] * 3 for rate in batch.rate]
    assert "source_rates=" in repr(stored["results"]["one"])


def test_the_stages_open_and_decode_as_they_did(stored):
    fresh = link.NestedLattice(link.PolarCode(p=5, n=32, rate=1, noise_variance=0.25), snr_db=20)
    assert repr(stored["relay"].lattice) == repr(fresh)
    for relay in (stored["relay"], link.Relay(fresh, H[1], [2, -1, 1])):
        messages = link.random_messages(relay.lattice.code, (8, 3), rng=1)
        dithers = relay.lattice.dithers((8, 3), rng=2)
        heard = link.channel(H, relay.lattice.encode(messages, dithers), rng=3)
        np.testing.assert_array_equal(relay.decode(heard[:, 1], dithers), stored["decoded"])
    assert stored["destination"].decode([[4, 1], [4, 0]]).tolist() == [[1, 2], [3, 4]]
