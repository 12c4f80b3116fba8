"""Checks on the scalar options that the public functions share."""

import math
import numbers
import operator
from collections.abc import Callable, Collection
from functools import lru_cache, wraps
from typing import Any, TypeVar

import numpy as np

from cfnc._arguments import machine
from cfnc._kernels import Objective, Scheme

Checked = TypeVar("Checked")

MAX_PRIME = 2**31 - 1
SCHEMES = tuple(scheme.name.lower() for scheme in Scheme)
OBJECTIVES = tuple(objective.name.lower() for objective in Objective)
RINGS = ("gaussian", "eisenstein")
METHODS = ("auto", "matroid", "cartesian")
RECEIVERS = ("zf", "mmse", "if", "successive-if", "capacity", "cut-set")


def remembered(check: Callable[..., Checked]) -> Callable[..., Checked]:
    """Cache a check of options, which would otherwise outlast the design of a small network."""

    @lru_cache(256, typed=True)
    def cached(*options: Any) -> Checked:
        if any(hasattr(x, "__index__") and not isinstance(x, int | np.generic) for x in options):
            raise TypeError  # Another library's integer may change its value and keep its hash.
        return check(*options)

    @wraps(check)
    def run(*options: Any) -> Checked:
        try:
            return cached(*options)
        except TypeError:  # The options cannot be a key.
            return check(*options)

    return run


def as_int(value: Any) -> int | None:
    """`value` as an int if it is an integer of any library, which `__index__` tells."""
    try:
        return operator.index(value)
    except TypeError:
        return None


def integer(value: Any, name: str, minimum: int = 1, maximum: int | None = None) -> int:
    """`value` as an int within its limits. A whole float passes, as MATLAB users write 1e4."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    number = None if isinstance(value, bool) else as_int(value)
    if number is None:
        raise ValueError(f"{name} must be an integer, not {value!r}")
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {number}")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} is {number}, past the limit of {maximum}")
    return number


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(value: Any, name: str, allowed: Collection[str]) -> str:
    """`value`, if it is among the `allowed` words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def is_prime(number: int) -> bool:
    """Miller-Rabin with the bases that make it exact below 3,215,031,751."""
    bases = (2, 3, 5, 7)
    if number < 2 or any(number % base == 0 for base in bases):
        return number in bases
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    odd = (number - 1) >> twos
    return all(
        pow(base, odd, number) == 1
        or any(pow(base, odd << k, number) == number - 1 for k in range(twos))
        for base in bases
    )


def prime(p: Any) -> int:
    """`p` as a prime below 2³¹."""
    number = integer(p, "p", 2, MAX_PRIME)
    if not is_prime(number):
        raise ValueError(f"p must be a prime, and {number} is not")
    return number


def seconds(time_limit: Any) -> float | None:
    """`time_limit` as a positive number, or None if there is no limit."""
    if time_limit is None:
        return None
    if isinstance(time_limit, np.ndarray | np.generic) and time_limit.ndim == 0:
        time_limit = time_limit.item() if time_limit.dtype.kind in "fiu" else time_limit
    is_number = isinstance(time_limit, numbers.Real) and not isinstance(
        time_limit, bool | np.generic
    )
    if not (is_number and time_limit > 0):
        raise ValueError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    return float(time_limit) if time_limit < 1e300 else math.inf


def worker_count(workers: Any) -> int:
    """The number of threads that `workers` asks for."""
    count = integer(workers, "workers", -1)
    if count == 0:
        raise ValueError("workers must be positive, or -1 for all cores, not 0")
    if count > 0:
        return count
    return machine.cores()
