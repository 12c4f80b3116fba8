"""Linear equations over F_p: what the relays decode, and how the destination solves them."""

import numpy as np
from numpy.typing import ArrayLike

from cfnc.link import _ring
from cfnc.link._arrays import Integers, shape_of, symbols


def combine(matrix: ArrayLike, messages: ArrayLike, *, p: int, ring: str | None = None) -> Integers:
    """Form the combinations `u_m = Σ_l a_ml·w_l mod p`, which the relays try to decode.

    Parameters
    ----------
    matrix : (M, L) array_like
        An equation in each row.
    messages : (..., L, k) array_like
        A row of symbols for each source.
    p : int
        The prime size of the field.
    ring : {"gaussian", "eisenstein"}, optional
        The integers `x + y·u` that `matrix` holds: "gaussian" by default if it is complex. As in
        `cfnc.design`, `u` stands for its smallest root modulo `p`.

    Returns
    -------
    (..., M, k) int64
        A row of symbols for each equation.

    Examples
    --------
    >>> combine([[1, 1], [2, -1]], [[1, 2], [3, 4]], p=5).tolist()
    [[4, 1], [4, 0]]
    >>> combine([[1, 1j]], [[1, 2], [3, 4]], p=5).tolist()  # 2² = −1 modulo 5
    [[2, 0]]
    """
    p, rows = _residues(matrix, p, ring)
    words = symbols(messages, "messages", p)
    if rows.ndim != 2 or words.ndim < 2 or words.shape[-2] != rows.shape[1]:
        raise ValueError(
            f"a matrix (M, L) combines messages (..., L, k), not {rows.shape} and {words.shape}"
        )
    return _product(rows, words, p)


class Destination:
    """Recovers all messages from the relays' combinations, as `w = A⁻¹u mod p`.

    Parameters
    ----------
    matrix : (L, L) array_like
        The matrix A, with an equation in each row.
    p : int
        The prime size of the field.
    ring : {"gaussian", "eisenstein"}, optional
        The integers that `matrix` holds: "gaussian" by default if it is complex.

    Attributes
    ----------
    p : int
        As given.
    inverse : (L, L) int64
        The inverse modulo `p`, with entries from 0 to `p − 1`.

    Raises
    ------
    ValueError
        If `matrix` is singular modulo `p`, or `p` does not split in the ring.

    Examples
    --------
    >>> Destination([[1, 1], [2, -1]], p=5).decode([[4, 1], [4, 0]]).tolist()
    [[1, 2], [3, 4]]
    """

    def __init__(self, matrix: ArrayLike, *, p: int, ring: str | None = None) -> None:
        self.p, square = _residues(matrix, p, ring)
        if square.ndim != 2 or not 0 < square.shape[0] == square.shape[1]:
            raise ValueError(f"matrix must be square, not of shape {square.shape}")
        inverse = inverse_modulo(square, self.p)
        if inverse is None:
            raise ValueError(
                f"matrix is singular modulo {self.p}, so the destination cannot solve its equations"
            )
        self.inverse = inverse

    def __repr__(self) -> str:
        return f"<Destination of {len(self.inverse)} equations modulo {self.p}>"

    def decode(self, combinations: ArrayLike) -> Integers:
        """Solve the equations for the messages.

        Parameters
        ----------
        combinations : (..., L, k) array_like
            A row of symbols for each equation.

        Returns
        -------
        (..., L, k) int64
            A row of symbols for each source.
        """
        words = symbols(combinations, "combinations", self.p)
        if words.ndim < 2 or words.shape[-2] != len(self.inverse):
            raise ValueError(
                f"combinations must have shape (..., {len(self.inverse)}, k), not {words.shape}"
            )
        return _product(self.inverse, words, self.p)


def inverse_modulo(matrix: Integers, p: int) -> Integers | None:
    """Gauss-Jordan elimination modulo a prime below 2³¹; None for a singular matrix."""
    size = len(matrix)
    table = np.hstack([matrix % p, np.eye(size, dtype=np.int64)])
    for column in range(size):
        below = np.flatnonzero(table[column:, column])
        if below.size == 0:
            return None
        pivot = column + below[0]
        row = table[pivot] * pow(int(table[pivot, column]), -1, p) % p
        table[pivot] = table[column]
        for other in np.flatnonzero(table[:, column]):
            table[other] = (table[other] - table[other, column] * row) % p
        table[column] = row
    return table[:, size:].copy()


def _residues(matrix: ArrayLike, p: int, ring: str | None) -> tuple[int, Integers]:
    ring = _ring.ring_for(ring, matrix=matrix)
    p = _ring.field_size(p, ring)
    return p, _ring.residues(_ring.elements(matrix, "matrix", ring), p, ring)


def _product(matrix: Integers, words: Integers, p: int) -> Integers:
    # Each term is reduced before the sum, which would otherwise overflow for p near 2³¹.
    result = np.empty(shape_of((*words.shape[:-2], len(matrix)), words.shape[-1]), np.int64)
    for index, row in enumerate(matrix):
        used = np.flatnonzero(row)  # few, in the designs for many sources
        result[..., index, :] = (row[used, None] * words[..., used, :] % p).sum(axis=-2) % p
    return result
