"""The best common SINR of fixed single sources, where balancing is slow.

Along a line of cells whose interference runs one way, a step of balancing passes a change on by one
cell. Newton's method passes it through the whole network, at the price of a linear system.

Measure each power x in units of its present value. With the present filters, source l then has
1/SINR = (F·x + u)[l] / x[l], for the interference F and the noise u. Let μ be the worst of these
now. Newton's step for μ·x = F·x + u solves (μ − F)·x = u + c, with the number c that brings the
first power to its limit. The inverse of μ − F has no negative entry, so x is positive and c is not
negative. Each 1/SINR becomes μ − c/x[l], so the least SINR rises. New filters raise it further.
"""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels import check_time
from cfnc.power._kernels.models import FixedEquations

_MAX_STEPS = 300  # Lines of thousands of cells take a few dozen.


def finish_balancing(
    model: FixedEquations, problem: int, logs: NDArray[np.complex128], spread: float
) -> None:
    """Improve the logarithms of the amplitudes, until the SINRs differ by at most this share."""
    for _ in range(_MAX_STEPS):
        check_time()
        noises, sources, disturbers, leaks = model.interference(problem, np.exp(logs))
        inverse_sinrs = noises + np.bincount(sources, leaks, len(logs))
        worst = inverse_sinrs.max()
        # The optimum lies between the least and the greatest SINR. Or a source has no rate at all.
        if worst <= inverse_sinrs.min() * (1 + spread) or not worst < np.inf:
            return
        worst *= 1 + spread / 100  # which keeps the system far from singular
        sides = np.stack([noises, np.ones(len(logs))], axis=1)
        least, growth = _solve(worst, leaks, (sources, disturbers), sides, model.is_sparse).T
        with np.errstate(over="ignore"):
            powers = least + growth * ((np.exp(-2 * logs.real) - least) / growth).min()
        logs += np.log(np.maximum(powers, noises / worst)) / 2
        logs -= logs.real.max()
    raise RuntimeError("a fault in cfnc, which you should report: the SINRs did not meet")


def _solve(
    diagonal: float, leaks: NDArray[Any], places: Any, sides: NDArray[Any], is_sparse: bool
) -> Any:
    """The solutions for the matrix `diagonal` − F, where F has the `leaks` at these `places`."""
    size = len(sides)
    if not is_sparse:
        matrix = np.diag(np.full(size, diagonal))
        matrix[places] = -leaks
        return np.linalg.solve(matrix, sides)
    sparse, solvers = import_module("scipy.sparse"), import_module("scipy.sparse.linalg")
    matrix = diagonal * sparse.identity(size, format="csc")
    return solvers.splu(matrix - sparse.csc_matrix((leaks, places), (size, size))).solve(sides)
