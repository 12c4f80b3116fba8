import pytest

import cfnc._sum
from cfnc._sum import floors, program


@pytest.fixture
def forbid_walk(monkeypatch):
    """A function that sends all later networks to the integer program, and its floors.

    Even their lists then count as long.
    """

    def forbid():
        monkeypatch.setattr(cfnc._sum, "FEW_SOURCES", 0)
        monkeypatch.setattr(cfnc._sum, "MOST_WALKED_SOURCES", 0)
        monkeypatch.setattr(floors, "NARROW", 0)
        monkeypatch.setattr(floors, "_FIRST_LENGTH", 1)
        monkeypatch.setattr(program, "_LONG", 3)

    return forbid


@pytest.fixture(params=["walk", "integer program"])
def engine(request, forbid_walk):
    """Send small networks to each engine in turn."""
    if request.param == "integer program":
        forbid_walk()
