"""Ctrl-C, a lack of memory and long use. The calls themselves are in workloads.py."""

import ctypes

import pytest
import workloads
from processes import MEMORY_IS_MEASURABLE, python

measures_memory = pytest.mark.skipif(
    not MEMORY_IS_MEASURABLE, reason="needs Linux, and no AddressSanitizer"
)


def in_child(function, argument, **variables):
    return python(f"import workloads; workloads.{function}({argument!r})", **variables).split()


@pytest.mark.parametrize("name", workloads.ENDLESS)
def test_ctrl_c_stops_an_endless_call_and_its_threads(name):
    assert in_child("interrupt", name) == ["interrupted", "1", "0.5"]


@measures_memory
@pytest.mark.parametrize("name", workloads.HUNGRY)
def test_a_failed_allocation_raises_memory_error_and_does_no_harm(name):
    failures, same_result = in_child("starve", name)
    assert int(failures) > 0
    assert same_result == "True"


@measures_memory
def test_calls_give_back_all_their_memory():
    if not hasattr(ctypes.CDLL(None), "mallinfo2"):
        pytest.skip("needs glibc 2.33, to count bytes")
    # Python's own objects are counted too. One lost block in a call would be 32 bytes or more.
    # glibc would count the freed blocks in its cache as in use.
    no_cache = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    gains = in_child("growth", 200, PYTHONMALLOC="malloc", **no_cache)
    assert [int(gain) < 16 * 200 for gain in gains] == [True] * len(workloads.SMALL), gains
