"""Average a pair onto the coarse grid, on which noise and alerts are worked out."""

import numpy as np

from groundswell.arrays import AnyArray, FloatArray
from groundswell.compiled import compiled
from groundswell.insar.kernel import COHERENCE_STEPS


@compiled
def multilook(los_mm: FloatArray, coherence: AnyArray, factor: int) -> FloatArray:
    """Mean motion and mean coherence (0 to 1) of the valid pixels of each cell, as (2, rows, columns)."""
    height, width = los_mm.shape
    cells = np.zeros((2, (height + factor - 1) // factor, (width + factor - 1) // factor), np.float32)
    sums = np.empty((3, width))
    for cell_row in range(cells.shape[1]):
        for column in range(width):
            sums[0, column] = sums[1, column] = sums[2, column] = 0.0
        for row in range(cell_row * factor, min(cell_row * factor + factor, height)):
            for column in range(width):
                valid = los_mm[row, column] == los_mm[row, column]
                sums[0, column] += los_mm[row, column] if valid else 0.0
                sums[1, column] += float(coherence[row, column]) if valid else 0.0
                sums[2, column] += 1.0 if valid else 0.0
        for cell in range(cells.shape[2]):
            motion = steps = count = 0.0
            for column in range(cell * factor, min(cell * factor + factor, width)):
                motion, steps, count = (
                    motion + sums[0, column],
                    steps + sums[1, column],
                    count + sums[2, column],
                )
            cells[0, cell_row, cell] = motion / count
            cells[1, cell_row, cell] = steps / count / COHERENCE_STEPS
    return cells
