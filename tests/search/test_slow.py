"""A search that will take long says so, once a call, and goes on."""

import warnings

import draws
import numpy as np
import pytest
from channels import gaussian

import cfnc
from cfnc._kernels import check_time, now
from cfnc._kernels.core.base import counting_work
from cfnc._kernels.core.watch import Watch


def hard(shape, ring=None):
    return gaussian(np.random.default_rng(1), shape, ring)


def hard_gram(size):
    H = hard((size, size))
    return np.linalg.inv(np.eye(size) + 100 * H.T @ H)


HOPELESS = {
    "forcing": lambda: cfnc.integer_forcing(hard((100, 100)), snr_db=20),
    "successive": lambda: cfnc.central_rates(hard((100, 100)), snr_db=20, receiver="successive-if"),
    "workers": lambda: cfnc.integer_forcing(hard((4, 90, 90)), snr_db=20, workers=2),
    "design": lambda: cfnc.design(hard((64 * 16, 64), "gaussian"), snr_db=20, antennas=16),
    "shared relays": lambda: cfnc.system_rate(
        hard((64 * 16, 64), "gaussian"), snr_db=20, antennas=16, workers=2
    ),
    "path loss": lambda: cfnc.integer_forcing(draws.cell_free(1, 100, 100), snr_db=114),
    "groups": lambda: cfnc.candidates(hard((16, 200), "gaussian"), snr_db=20, antennas=16, t_max=1),
    "closed form": lambda: cfnc.candidates(hard(300, "gaussian"), snr_db=110, t_max=1),
    "short_vectors": lambda: cfnc.short_vectors(hard_gram(64), count=10**5),
}


@pytest.mark.parametrize("name", HOPELESS)
def test_a_hopeless_search_warns_with_an_estimate(name, patience):
    patience(1)
    with counting_work(), warnings.catch_warnings():
        warnings.simplefilter("error", cfnc.SlowSearchWarning)
        # These two begin with many easy searches, which tell nothing of the hard ones to come.
        length = "(has run for|may take)" if name in ("successive", "path loss") else "may take"
        with pytest.raises(
            cfnc.SlowSearchWarning, match=rf"{length} (about \d+|more than).*quicker"
        ):
            HOPELESS[name]()


@pytest.mark.parametrize("workers", [1, 2])
def test_many_searches_of_moderate_length_warn_once_and_go_on(workers, patience):
    H = hard((30, 42, 42))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        expected = cfnc.integer_forcing(H[:3], snr_db=20)
    patience(0.05)
    with counting_work(), pytest.warns(cfnc.SlowSearchWarning, match="scheme='lll'") as caught:
        found = cfnc.integer_forcing(H, snr_db=20, workers=workers)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert np.array_equal(found.matrix[:3], expected.matrix)


@pytest.mark.parametrize(
    ("lattices", "workers", "notes", "duration"),
    [
        (1, 1, [(1, 1, 1e9)], None),  # too little evidence
        (1, 1, [(1, 3, 50)], None),
        (1, 1, [(1, 3, 87)], "about 90 seconds"),
        (1, 1, [(1, 3, 1e12)], "more than a century"),
        (100, 1, [(1, 2, 1)], "about 5 minutes"),
        (100, 1, [(90, 2, 1)], None),
        (100, 1, [(0, 2, 1)], None),  # a search that does not count its lattices
        (1200, 2, [(1, 1, 11), (1, 1, 11), (0, 9, 1e9)], "about 2 hours"),
    ],
)
def test_the_estimate_covers_the_lattices_that_are_left(lattices, workers, notes, duration):
    with warnings.catch_warnings(record=True) as caught, Watch(lattices, "Wait.", workers) as watch:
        warnings.simplefilter("always")
        for note in notes:
            watch.note(*note)
    expected = [f"this call may take {duration}. Wait."] if duration else []
    assert [str(warning.message) for warning in caught] == expected


def test_calls_within_a_call_share_its_one_warning():
    with warnings.catch_warnings(record=True) as caught, Watch(1, ""):
        warnings.simplefilter("always")
        for _ in range(3):
            with Watch(1, "") as inner:
                inner.note(1, 100, 100)
    assert [warning.category for warning in caught] == [cfnc.SlowSearchWarning]


def test_as_an_error_the_warning_ends_every_thread():
    with warnings.catch_warnings(), Watch(1, "") as watch:
        warnings.simplefilter("error")
        for _ in range(2):
            with pytest.raises(cfnc.SlowSearchWarning):
                watch.note(1, 100, 100)


def test_many_short_searches_warn_and_name_the_time_limit(patience):
    H, seen = hard((400, 6, 6)), []
    patience(0.03)  # of counted work
    with counting_work(), warnings.catch_warnings(), Watch(0, "", subject=seen.append):
        warnings.simplefilter("error")
        with pytest.raises(cfnc.SlowSearchWarning, match=r"may take about.*time_limit"):
            cfnc.system_rate(H, snr_db=np.arange(100)[:, None])
    (channel,) = seen
    assert 0 < channel < 10_000


@pytest.mark.parametrize(
    ("channels", "begun", "text"),
    [(1000, 1, "may take about 20 seconds"), (1, 1, "has run for about 1 seconds"), (0, 0, None)],
)
def test_a_loop_in_python_warns_too(channels, begun, text, patience):
    patience(0.6)
    with warnings.catch_warnings(record=True) as caught, counting_work():
        warnings.simplefilter("always")
        with Watch(0, "", subject="draw {}".format), Watch(channels, lambda: "Wait.") as watch:
            watch.begin(7, begun)
            while now() < 1.7 and not caught:
                check_time()
    expected = [f"draw 7: this call {text}"] if text else []
    assert [str(one.message).split(",")[0].removesuffix(". Wait.") for one in caught] == expected


def test_no_warning_comes_under_a_limit():
    with warnings.catch_warnings(), Watch(1, "", time_limit=5), Watch(1, "") as inner:
        warnings.simplefilter("error")
        inner.note(1, 100, 100)
