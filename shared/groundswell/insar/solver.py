"""Coherence-weighted SBAS on arrays: a whole network, or its newest dates on top of a checkpoint.

The method is that of Berardino et al. (2002), with gaps bridged as in NSBAS (López-Quiroz et al. 2009).
"""

import datetime as dt
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from groundswell.arrays import AnyArray, BoolArray, FloatArray, IntArray
from groundswell.insar import kernel
from groundswell.insar.geometry import mm_per_radian
from groundswell.insar.network import front_edges, plan_elimination
from groundswell.site import SENTINEL1_WAVELENGTH_M

DatePair = tuple[dt.date, dt.date]

MAX_FRONT = 10
"""A checkpoint grows with the square of its front; past this it costs more than it saves."""


@dataclass(frozen=True)
class Solution:
    """Motion since the first date and its sigma from decorrelation alone, as (dates, ...)."""

    dates: list[dt.date]
    los_mm: FloatArray
    sigma_mm: FloatArray
    bridged: BoolArray


def unit_variance_mm2(wavelength_m: float = SENTINEL1_WAVELENGTH_M, looks: float = 20.0) -> float:
    """The variance of a pair of weight 1, from the Cramér-Rao bound (1−c²)/(2·looks·c²) rad²."""
    return mm_per_radian(wavelength_m) ** 2 / (2 * looks)


def pack_coherence(coherence: FloatArray) -> AnyArray:
    """Coherence in 16 bits, as the kernel and the store take it. Unknown counts as the lowest."""
    steps = np.clip(coherence, 0, 1) * kernel.COHERENCE_STEPS
    steps[np.isnan(steps)] = 0
    return np.rint(steps, out=steps).astype(np.uint16)


def unpack_map(stored: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Motion, sigma and the bridged flag, from the kernel's two planes."""
    los, sigma = stored
    return np.where(np.isnan(sigma), np.float32(np.nan), los), np.abs(sigma), sigma < 0


def dates_of(pairs: Sequence[DatePair]) -> list[dt.date]:
    return sorted({date for pair in pairs for date in pair})


def owner(pair: DatePair, first_date: dt.date) -> dt.date:
    """The oldest unknown that a pair touches. The first date is fixed at zero, so it is not one."""
    return pair[1] if pair[0] == first_date else pair[0]


def padded(pixels: int) -> int:
    """The next whole number of the kernel's lanes."""
    return -(-pixels // kernel.LANES) * kernel.LANES


class Window:
    """The part of a network from `resume` on, ready to be solved for any pixels.

    `front` is that of the checkpoint at `resume`; without one, the window is the whole network.
    Checkpoints are made before each of `cuts` whose front is small enough.
    """

    def __init__(
        self,
        pairs: Sequence[DatePair],
        levels_mm: Sequence[float],
        unit_variance: float,
        front: Sequence[dt.date] = (),
        cuts: Sequence[dt.date] = (),
    ) -> None:
        everything = dates_of(pairs)
        first, resume = everything[0], front[0] if front else everything[1]
        self.dates = [first, *everything[bisect_left(everything, resume) :]]
        self.rows = [i for i, pair in enumerate(pairs) if owner(pair, first) >= resume]
        """The pairs that `solve` takes, by their place in `pairs`."""
        self.rows.sort(key=lambda i: (owner(pairs[i], first), pairs[i]))
        node = {date: k for k, date in enumerate(self.dates)}
        edges = [(node[pairs[i][0]], node[pairs[i][1]]) for i in self.rows]
        resumed = [node[date] for date in front]
        self._plan = plan_elimination(len(node), edges + front_edges(resumed))
        fronts = [self._plan.front(node[cut]) for cut in sorted(cuts) if cut > resume]
        fronts = [nodes for nodes in fronts if len(nodes) <= MAX_FRONT]
        self.fronts = [[self.dates[k] for k in nodes] for nodes in fronts]
        """The front of each checkpoint that `solve` writes; its first date is the cut."""
        self._cuts = self._describe_cuts([resumed, *fronts])
        in_loops = {date for pair in pairs if pair[0] != first for date in pair}
        self._problem = kernel.Problem(
            days=np.array([(date - first).days for date in self.dates], float),
            fillable=np.array([date in in_loops for date in self.dates]),
            owned=np.searchsorted([a or b for a, b in edges], np.arange(len(node) + 1)),
            first=_integers([a for a, _ in edges]),
            second=_integers([b for _, b in edges]),
            row=np.arange(len(edges)),
            slot=_integers([self._plan.slot(*edge) for edge in edges]),
            level_mm=np.array([levels_mm[i] for i in self.rows], float),
            unit_variance_mm2=float(unit_variance),
        )

    @property
    def checkpoint_rows(self) -> list[int]:
        return [checkpoint_rows(len(front)) for front in self.fronts]

    def solve(
        self, los_mm: FloatArray, coherence: AnyArray, resumed: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Maps (dates, 2, pixels) and stacked checkpoints, from float32 motion and packed coherence.

        Both inputs are (rows, pixels), with the pixels `padded`.
        """
        pixels = los_mm.shape[1]
        if los_mm.shape != coherence.shape or los_mm.shape != (len(self.rows), padded(pixels)):
            raise ValueError("motion and coherence must have a row per pair and whole lanes of pixels")
        maps = np.empty((len(self.dates), 2, pixels), np.float32)
        checkpoints = np.empty((sum(self.checkpoint_rows), pixels), np.float32)
        resumed = np.empty((0, pixels), np.float32) if resumed is None else resumed
        kernel.solve_pixels(
            self._plan, self._problem, self._cuts, los_mm, coherence, resumed, maps, checkpoints
        )
        return maps, checkpoints

    def _describe_cuts(self, fronts: list[list[int]]) -> kernel.Cuts:
        slots = [[self._plan.slot(*edge) for edge in front_edges(front)] for front in fronts]
        rows = np.cumsum([0, 0, *self.checkpoint_rows])[:-1]
        return kernel.Cuts(_integers([1, *(f[0] for f in fronts[1:])]), rows, _ragged(fronts), _ragged(slots))


def checkpoint_rows(front: int) -> int:
    return kernel.CARRIED_ROWS + front + front * (front + 1)


def _integers(values: Sequence[int]) -> IntArray:
    return np.array(values, np.int64)


def _ragged(rows: list[list[int]]) -> IntArray:
    width = max(1, *map(len, rows))
    return np.array([row + [-1] * (width - len(row)) for row in rows], np.int64)


def solve_network(
    pairs: Sequence[DatePair],
    los_mm: FloatArray | Sequence[FloatArray],
    coherence: FloatArray | Sequence[FloatArray],
    looks: float = 20.0,
) -> Solution:
    """Solve referenced pairs (pairs, ...) in one batch. Each pair is (earlier, later); NaN is missing.

    >>> a, b, c = (dt.date(2024, 1, day) for day in (1, 13, 25))
    >>> solution = solve_network([(a, b), (b, c), (a, c)], np.array([3.0, 3.0, 9.0]), np.full(3, 0.7))
    >>> solution.los_mm.round(3)
    array([0., 4., 8.], dtype=float32)
    """
    window, pixels = Window(pairs, [0.0] * len(pairs), unit_variance_mm2(looks=looks)), los_mm[0].size
    los = np.full((len(pairs), padded(pixels)), np.nan, np.float32)
    packed = np.zeros(los.shape, np.uint16)
    for row, pair in enumerate(window.rows):
        los[row, :pixels] = np.ravel(los_mm[pair])
        packed[row, :pixels] = pack_coherence(np.ravel(coherence[pair]))
    maps = window.solve(los, packed)[0][:, :, :pixels].swapaxes(0, 1)
    return Solution(window.dates, *unpack_map(maps.reshape(2, len(window.dates), *los_mm[0].shape)))
