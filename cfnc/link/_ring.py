"""The integers that carry the symbols of F_p: ℤ, or a ring of complex integers x + y·u.

In a ring, a prime that splits has a factor π with |π|² = p, and the residues modulo π are F_p.
In ℤ, the part of π is played by p itself. A cell holds the points nearest to one integer: an
interval, a square, or for the Eisenstein integers a hexagon.
"""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfnc._arguments import checks, rings
from cfnc._arguments.options import prime
from cfnc.link import _polar
from cfnc.link._arrays import Floats, Integers, Numbers, Shape, integers, scalars

# One over the mean square of a point that is uniform in the cell of 0.
INVERSE_MOMENT = {None: 12.0, "gaussian": 6.0, "eisenstein": 36 / 5}


def ring_for(ring: Any, **arrays: ArrayLike) -> str | None:
    """The ring that was named, or else the default for these arrays."""
    kinds = [checks.floats(array, name).dtype.kind for name, array in arrays.items()]
    return rings.choose(ring, "c" in kinds)


def field_size(p: Any, ring: str | None) -> int:
    """`p`, if it is a prime that splits in the ring."""
    rings.splitting_prime(number := prime(p), ring)
    return number


@lru_cache
def splitting_primes(limit: int, ring: str | None) -> tuple[int, ...]:
    """The primes up to `limit` that split in the ring."""
    found = []
    for number in range(2, limit + 1):
        with suppress(ValueError):
            found.append(field_size(number, ring))
    return tuple(found)


def real_dimensions(ring: str | None) -> int:
    """Of one channel use."""
    return 1 if ring is None else 2


@lru_cache
def modulus(p: int, ring: str | None) -> complex:
    """π, whose multiples are the integers of residue 0."""
    if ring is None:
        return p
    field = rings.stand_in(p, ring)
    return field.prime_x + field.prime_y * _u(ring)


def squared_modulus(p: int, ring: str | None) -> int:
    """|π|², exactly."""
    return p * p if ring is None else p


def elements(value: ArrayLike, name: str, ring: str | None, last: Shape = ()) -> Numbers:
    """A copy of `value`, which must hold the ring's integers: int64, or complex128 in a ring."""
    array = scalars(value, name, ring, last)
    if ring is None:
        return integers(array, name)
    return rings.elements(checks.ring_entries(array, name, ring), ring)


def residues(values: Numbers, p: int, ring: str | None) -> Integers:
    """The symbol of each integer. As in `design`, u stands for its smallest root modulo p."""
    if ring is None:
        return values % p
    x, y = np.moveaxis(rings.coordinates(values, ring), -1, 0)
    symbols: Integers = (x + y * rings.stand_in(p, ring).root) % p
    return symbols


def reduce(points: Numbers, side: complex, ring: str | None) -> Numbers:
    """`points` less the nearest multiples of `side`, which leaves them in its cell."""
    remainders: Numbers = points - side * _nearest(points / side, ring)
    return remainders


def uniform(shape: Shape, side: complex, ring: str | None, rng: np.random.Generator) -> Numbers:
    """Random points of the cell of `side`."""
    if ring is None:
        return rng.uniform(-side.real / 2, side.real / 2, shape)
    x, y = rng.random((2, *shape))
    return reduce(side * (x + y * _u(ring)), side, ring)


def likelihoods(received: Numbers, p: int, ring: str | None, noise_variance: float) -> Floats:
    """The p probabilities of the symbol behind each value, on a new last axis."""
    values = np.ravel(received)
    if ring is None:
        rows = _polar.on_line(values, p, noise_variance)
    else:
        parts, root = values.view(np.float64).reshape(-1, 2), rings.stand_in(p, ring).root
        rows = _polar.in_plane(parts, p, noise_variance, _u(ring), root)
    return rows.reshape(*received.shape, p)


def _u(ring: str) -> complex:
    return complex(rings.elements(np.array([0, 1], np.int64), ring)[0])


def _nearest(points: Numbers, ring: str | None) -> Numbers:
    if ring != "eisenstein":
        rounded: Numbers = np.rint(points)
        return rounded
    parts = np.ravel(points).astype(np.complex128, copy=False).view(np.float64).reshape(-1, 2)
    return _polar.nearest_eisenstein(parts).view(np.complex128).reshape(np.shape(points))
