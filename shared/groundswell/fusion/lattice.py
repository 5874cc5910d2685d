"""Kriged maps are smooth, so they are worked out on a lattice of pixels and interpolated between."""

import math

import numpy as np

from groundswell.arrays import FloatArray, IntArray
from groundswell.grid import Grid, earth_centred_km

MAX_INTERVALS = 100


class Lattice:
    """Every `step`-th pixel of a grid, reaching just past its far edges."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.step = grid, math.ceil(max(grid.shape) / MAX_INTERVALS)
        rows, columns = (np.arange((n - 1) // self.step + 2) * self.step for n in grid.shape)
        self.shape = len(rows), len(columns)
        self.points_km = earth_centred_km(*grid.lon_lat(rows[:, None], columns)).reshape(-1, 3)

    def across(self, planes: FloatArray) -> FloatArray:
        """The first half of bilinear interpolation: (planes, *shape) at every column of the grid."""
        node, share = self._places(np.arange(self.grid.width))
        return planes.take(node, axis=2) * (1 - share) + planes.take(node + 1, axis=2) * share

    def down(self, across: FloatArray, rows: IntArray) -> FloatArray:
        """The second half, on some rows of the grid."""
        node, share = self._places(rows)
        above, values = across.take(node, axis=1), across.take(node + 1, axis=1)
        values -= above
        values *= share[:, None]
        values += above
        return values

    def spread(self, samples: FloatArray, rows: IntArray, columns: IntArray, width: float) -> FloatArray:
        """The Gaussian-weighted mean at each node of samples on some rows and columns; NaN is no sample."""
        down, across = (
            np.exp(-0.5 * ((np.arange(nodes)[:, None] * self.step - places) / width) ** 2)
            for nodes, places in zip(self.shape, (rows, columns), strict=True)
        )
        return down @ np.nan_to_num(samples) @ across.T / (down @ ~np.isnan(samples) @ across.T + 1e-3)

    def _places(self, pixels: IntArray) -> tuple[IntArray, FloatArray]:
        return pixels // self.step, (pixels % self.step / self.step).astype(np.float32)
