"""A cell-free network on a square whose opposite edges are joined."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc._arguments import sparse
from cfnc._arguments.checks import fits_in_memory, reals
from cfnc._arguments.options import integer, one_of
from cfnc._support.extras import require
from cfnc.models._base import BYTES_PER_GAIN, NamedModel, csr
from cfnc.results import Deployment

_PLACEMENTS = ("random", "grid")
_NEPERS_PER_DB = math.log(10) / 10  # of a power
_QUADRATURE_NODES = 32  # The integrand is smooth, so these reach the rounding error.


@dataclass(frozen=True, kw_only=True)
class CellFree(NamedModel):
    """A cell-free network: sources and relays scattered over a square, with path loss.

    The M relays and the L sources fall uniformly and independently on a square. Its opposite edges
    are joined, so that nobody is at a border. Over the distance d, which counts the height too,
    the power gain in decibels is

        −loss_db − 10·exponent·log10(d) + shadowing,

    where the shadowing is normal, and independent from link to link. A relay's antennas share that
    gain, and fade independently. Every draw has new places, new shadowing and new fading.

    `H` holds amplitudes, the square roots of these power gains times the fading. They include the
    path loss, so `snr_db` is the transmitted power over the noise power. 100 mW over a noise of
    −94 dBm is `snr_db=114`. That noise is 20 MHz at a noise figure of 7 dB, as in [1].

    Parameters
    ----------
    antennas : int
        The antennas of each relay, which are consecutive rows of `H`.
    spacing : float
        The side of the area that a relay has on average, in metres. The square's side is then
        `spacing·√M`. The default gives 100 relays to the square kilometre that [1] simulates.
    height : float
        How far the relays are above the sources, in metres. The default is that of [1].
    loss_db : float
        The path loss at one metre. The default is that of [1].
    exponent : float
        The exponent of the path loss. The default is that of [1].
    shadowing_db : float
        The standard deviation of the shadowing. The default is that of [1].
    fading : {"rayleigh", "normal", None}
        CN(0, 1), real N(0, 1), or no fading. The last two give real gains.
    radius : float, optional
        Keep only the links that are at most this long along the ground, in metres. The draws are
        then SciPy sparse arrays, whose time and memory follow the links that are kept.
        `effective_snr_db` counts the others as noise, and `sweep` applies it.
    side : float, optional
        The square's side in metres, in place of `spacing`. The area then stays fixed as the relays
        grow in number.
    placement : {"random", "grid"}
        With "grid" the relays stand at the centres of equal square cells, so their number must be
        a square. The sources are always placed at random.

    Raises
    ------
    TypeError
        If a parameter is misspelt. The message lists the right ones.
    ValueError
        If a parameter is out of its range, or both `side` and `spacing` are given.

    Notes
    -----
    The simulations of [1] differ in two ways: their shadowing is correlated between nearby
    sources, and their fading is correlated between a relay's antennas.

    References
    ----------
    [1] Ö. T. Demir, E. Björnson and L. Sanguinetti, "Foundations of User-Centric Cell-Free Massive
    MIMO", Foundations and Trends in Signal Processing 14(3-4), 2021, doi:10.1561/2000000109. The
    figures are those of `generateSetup.m` in its code, the repository `cell-free-book`.

    Examples
    --------
    >>> model = CellFree(antennas=4)
    >>> model(np.random.default_rng(1), (2, 400, 40)).shape  # 100 relays and 40 sources, twice
    (2, 400, 40)
    >>> (H,) = CellFree(radius=300)(np.random.default_rng(1), (1, 2500, 1000))
    >>> round(H.nnz / 2500)  # the sources that a relay hears
    11
    """

    antennas: int = 1
    spacing: float = 100
    height: float = 10
    loss_db: float = 30.5
    exponent: float = 3.67
    shadowing_db: float = 4
    fading: str | None = "rayleigh"
    radius: float | None = None
    side: float | None = None
    placement: str = "random"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._as_float("spacing", 0, strictly=True)
        self._as_float("loss_db")
        for name in ("height", "exponent", "shadowing_db"):
            self._as_float(name, 0)
        if self.radius is not None:
            self._as_float("radius", 0, strictly=True)
        if self.side is not None:
            self._as_float("side", 0, strictly=True)
            if self.spacing != CellFree.spacing:
                raise ValueError("side and spacing both set the size of the square: give only one")
        placement = one_of(self.placement, "placement", _PLACEMENTS)
        object.__setattr__(self, "placement", str(placement))

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int, int]) -> Any:
        """Draw channels.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of all the randomness.
        shape : tuple of int
            `(draws, relays * antennas, sources)`.

        Returns
        -------
        ndarray or list of scipy.sparse.csr_array
            An array of that shape or, with a `radius`, a sparse array for each draw.
        """
        draws, relays, sources = self._extent(rng, shape)
        self._check_size(draws, relays, sources)
        if self.radius is None:
            return self._dense(rng, draws, relays, sources).H
        return [self._sparse(rng, relays, sources).H for _ in range(draws)]

    def deploy(self, rng: np.random.Generator, *, sources: int, relays: int) -> Deployment:
        """Draw one network, and keep its positions and its amplitudes without the fading.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of all the randomness.
        sources, relays : int
            The size of the network.

        Returns
        -------
        Deployment
            Its `H` is the one draw that calling the model gives from the same generator.

        Examples
        --------
        >>> model = CellFree(side=200, placement="grid")
        >>> model.deploy(np.random.default_rng(1), sources=3, relays=4).relay_positions.tolist()
        [[50.0, 50.0], [150.0, 50.0], [50.0, 150.0], [150.0, 150.0]]
        """
        shape = (1, integer(relays, "relays") * self.antennas, sources)
        _, relays, sources = self._extent(rng, shape)
        self._check_size(1, relays, sources)
        if self.radius is not None:
            return self._sparse(rng, relays, sources)
        batch = self._dense(rng, 1, relays, sources)
        places = batch.source_positions[0], batch.relay_positions[0]
        return Deployment(batch.H[0], *places, batch.side, batch.large_scale[0])

    def effective_snr_db(self, snr_db: ArrayLike, *, sources: int, relays: int) -> Any:
        """The SNR at which the sources beyond the `radius` count as noise.

        Leaving them out would flatter the rates. Let F be the mean sum of their power gains at one
        antenna, shadowing included. They add P·F to the unit noise, so the power P becomes
        P / (1 + P·F).

        Parameters
        ----------
        snr_db : float or array_like
            P, in decibels.
        sources, relays : int
            The size of the network.

        Returns
        -------
        float or ndarray
            In decibels, in the shape of `snr_db`. Without a `radius` it is `snr_db`.

        Examples
        --------
        >>> near = CellFree(radius=500)
        >>> print(f"{near.effective_snr_db(114, sources=1000, relays=2500):.1f}")
        110.0
        """
        decibels = reals(snr_db, "snr_db")
        dropped = self._dropped_power(integer(sources, "sources"), integer(relays, "relays"))
        if dropped == 0:
            return decibels + 0.0
        return -np.logaddexp(-_NEPERS_PER_DB * decibels, math.log(dropped)) / _NEPERS_PER_DB

    def _side(self, relays: int) -> float:
        return self.side or self.spacing * math.sqrt(relays)

    def _check_size(self, draws: int, relays: int, sources: int) -> None:
        if self.placement == "grid" and (root := math.isqrt(relays)) ** 2 != relays:
            raise ValueError(
                f"placement='grid' needs a square number of relays, such as {root**2} or "
                f"{(root + 1) ** 2}, not {relays}"
            )
        kept = min(1, math.pi * (self.radius / self._side(relays)) ** 2) if self.radius else 1
        gains = relays * self.antennas * sources * kept + relays + sources  # and their places
        fits_in_memory(int(BYTES_PER_GAIN * draws * gains), "the channels")

    def _grid(self, relays: int) -> NDArray[np.float64]:
        """The centres of the cells, row after row."""
        root = math.isqrt(relays)
        rows, columns = np.divmod(np.arange(relays), root)
        return np.asarray((np.column_stack([columns, rows]) + 0.5) * (self._side(relays) / root))

    # The order in which the next two methods use `rng` decides every saved study of this model.

    def _dense(self, rng: np.random.Generator, draws: int, relays: int, sources: int) -> Deployment:
        """Several networks, along a first axis of each array."""
        side, squared = self._side(relays), np.zeros((draws, relays, sources))
        at_relays, at_sources = np.empty((draws, relays, 2)), np.empty((draws, sources, 2))
        for axis in range(2):
            if self.placement == "grid":
                at_relays[..., axis] = self._grid(relays)[:, axis]
            else:
                at_relays[..., axis] = rng.uniform(0, side, (draws, relays))
            at_sources[..., axis] = along = rng.uniform(0, side, (draws, sources))
            apart = abs(at_relays[..., axis, np.newaxis] - along[:, np.newaxis])
            squared += np.minimum(apart, side - apart) ** 2
        amplitudes = self._amplitudes(rng, squared)
        H = self._faded(rng, amplitudes).reshape(draws, relays * self.antennas, sources)
        return Deployment(H, at_sources, at_relays, side, amplitudes)

    def _sparse(self, rng: np.random.Generator, relays: int, sources: int) -> Deployment:
        tree, side = require("scipy.spatial", "a model with a radius").KDTree, self._side(relays)
        is_grid = self.placement == "grid"
        at_relays = self._grid(relays) if is_grid else rng.uniform(0, side, (relays, 2)) % side
        at_sources = rng.uniform(0, side, (sources, 2)) % side
        links = tree(at_relays, boxsize=side).sparse_distance_matrix(
            tree(at_sources, boxsize=side), self.radius, output_type="ndarray"
        )
        # The tree's own order may change with SciPy's version, and the draws must not.
        links = links[np.argsort(links["i"] * sources + links["j"])]
        amplitudes = self._amplitudes(rng, links["v"] ** 2)
        gains = self._faded(rng, amplitudes)
        rows = links["i"] * self.antennas + np.arange(self.antennas)[:, np.newaxis]
        H = csr(gains, rows, links["j"], (relays * self.antennas, sources))
        starts = np.searchsorted(links["i"], np.arange(relays + 1))
        large_scale = sparse.matrix(sparse.Rows(amplitudes, links["j"].copy(), starts), sources)
        return Deployment(H, at_sources, at_relays, side, large_scale)

    def _amplitudes(self, rng: np.random.Generator, squared: NDArray[Any]) -> NDArray[Any]:
        """The links' amplitudes before fading, from their `squared` lengths along the ground."""
        decibels = self.shadowing_db * rng.standard_normal(squared.shape) - self.loss_db
        decibels -= 5 * self.exponent * np.log10(squared + self.height**2)
        amplitudes: NDArray[Any] = np.exp(_NEPERS_PER_DB / 2 * decibels)
        return amplitudes

    def _dropped_power(self, sources: int, relays: int) -> float:
        """F: the sources' density, times the mean gain's integral over the square less the disc."""
        half = self._side(relays) / 2
        if self.radius is None or self.radius >= half * math.sqrt(2):
            return 0.0
        # An eighth of the square, from the angle at which its edge leaves the disc.
        first = math.acos(min(1, half / self.radius))
        width = math.pi / 4 - first
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
        edge = half / np.cos(first + width * (nodes + 1) / 2)
        # Along a ray, with u = r² + height², ∫ d^−exponent r dr = ½ ∫ u^(power − 1) du.
        inner, power = self.radius**2 + self.height**2, 1 - self.exponent / 2
        span = np.log((edge**2 + self.height**2) / inner)
        rays = inner**power * (np.expm1(power * span) / power if power else span) / 2
        integral = max(0.0, 8 * width / 2 * float(np.sum(weights * rays)))
        level = (_NEPERS_PER_DB * self.shadowing_db) ** 2 / 2 - _NEPERS_PER_DB * self.loss_db
        return sources / (2 * half) ** 2 * math.exp(level) * integral
