"""Kriged maps are smooth, so they are worked out on a lattice of pixels and interpolated between."""

import math

import numpy as np

from groundswell.arrays import FloatArray
from groundswell.grid import Grid, earth_centred_km

MAX_INTERVALS = 128


class Lattice:
    """Every `step`-th pixel of a grid, reaching just past its far edges."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.step = grid, math.ceil(max(grid.shape) / MAX_INTERVALS)
        rows, columns = (np.arange((n - 1) // self.step + 2) * self.step for n in grid.shape)
        self.shape = len(rows), len(columns)
        self.points_km = earth_centred_km(*grid.lon_lat(rows[:, None], columns)).reshape(-1, 3)

    def interpolate(self, planes: FloatArray, rows: slice) -> FloatArray:
        """Bilinear values of (planes, *shape) on some rows of the grid."""
        first, stop = rows.start // self.step, (rows.stop - 1) // self.step + 2
        wide = self._between(planes[:, first:stop].swapaxes(1, 2)).swapaxes(1, 2)[:, :, : self.grid.width]
        skipped = first * self.step
        return self._between(np.ascontiguousarray(wide))[:, rows.start - skipped : rows.stop - skipped]

    def _between(self, planes: FloatArray) -> FloatArray:
        """Put `step` evenly spaced rows in each interval along axis 1."""
        share = (np.arange(self.step, dtype=np.float32) / self.step)[:, None]
        filled = np.diff(planes, axis=1)[:, :, None] * share
        filled += planes[:, :-1, None]
        return filled.reshape(len(planes), -1, planes.shape[2])
