"""Counts the nodes of the lattice searches: a measure of work that no noise can change."""

from cfnc._dispatch import idle
from cfnc._fp import nodes_visited


def counted(call):
    """The nodes that `call` visits. A tree adds its count when it is freed."""
    idle.clear()
    before = nodes_visited()
    call()
    idle.clear()
    return nodes_visited() - before
