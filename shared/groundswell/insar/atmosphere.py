"""The atmosphere's variance, from how much each cell jumps about between dates.

Loop residuals cannot show it: a delay belongs to a date, and cancels in every loop.
"""

import numpy as np

from groundswell.arrays import FloatArray, mean, median, robust_sigma

NOISE_FLOOR_MM = 0.5
_SCENE_SAMPLES = 3.0
"""The scene's variance counts as this many samples in each cell, which steadies a short history."""
_CLIP_SIGMAS = 3.5


def less_scene_median(los_mm: FloatArray) -> FloatArray:
    """Each date of (dates, rows, columns) relative to its own median, which frees it of the reference."""
    return los_mm - median(los_mm[:, ::2, ::2].reshape(len(los_mm), -1), axis=1)[:, None, None]


def date_variance_mm2(days: FloatArray, los_mm: FloatArray) -> FloatArray:
    """The variance of one date's noise in each cell of (dates, rows, columns); steady motion adds none.

    >>> noise = np.random.default_rng(0).normal(0, 6, (24, 50, 50))
    >>> round(float(date_variance_mm2(12.0 * np.arange(24), noise).mean() ** 0.5))
    6
    """
    jumps = _jumps(days, los_mm)
    typical = robust_sigma(jumps)
    scene = np.fmax(median(typical.ravel()), NOISE_FLOOR_MM)
    # A step in the ground shows in two jumps; clipping keeps it from passing for noise.
    squares = np.minimum(jumps**2, (_CLIP_SIGMAS * np.fmax(typical, scene)) ** 2)
    count = np.count_nonzero(~np.isnan(squares), axis=0)
    total = np.nansum(squares, axis=0)
    pooled = np.nan_to_num(median(mean(squares).ravel()) if len(jumps) > 3 else mean(squares.ravel()))
    variance = (total + _SCENE_SAMPLES * pooled) / (count + _SCENE_SAMPLES)
    return np.maximum(variance, NOISE_FLOOR_MM**2).astype(np.float32)


def _jumps(days: FloatArray, los_mm: FloatArray) -> FloatArray:
    """Each date less the line through its neighbours, scaled to the noise of one date."""
    if len(days) < 3:
        return np.diff(los_mm, axis=0) / np.float32(np.sqrt(2))
    later = ((days[1:-1] - days[:-2]) / (days[2:] - days[:-2])).astype(np.float32)[:, None, None]
    line = (1 - later) * los_mm[:-2] + later * los_mm[2:]
    return (los_mm[1:-1] - line) / np.sqrt(1 + later**2 + (1 - later) ** 2)
