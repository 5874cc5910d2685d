"""CPU per pixel of Groundswell's solver and of MintPy's, on the same pairs, on one thread."""

import time
from dataclasses import dataclass

import numpy as np

from groundswell.arrays import FloatArray
from groundswell.insar.solver import DatePair, Window, pack_coherence, padded, unit_variance_mm2
from stack import acquisition_dates

TILE_PIXELS, PEER_PIXELS, MISSING_SHARE = 16_384, 400, 0.02


@dataclass(frozen=True)
class SolverCosts:
    ours_us: float
    mintpy_us: float
    largest_difference_mm: float


def compare_solvers(pixels: int, dates: int) -> SolverCosts:
    """Ours solves all the pixels, with sigmas. MintPy, whose cost is the same for each, solves a sample."""
    days, random = acquisition_dates(dates), np.random.default_rng(0)
    pairs = [(first, second) for i, first in enumerate(days) for second in days[i + 1 : i + 4]]
    window, spent = Window(pairs, [0.0] * len(pairs), unit_variance_mm2()), 0.0
    for start in [0, *range(0, pixels, TILE_PIXELS)]:
        shape = (len(pairs), padded(min(TILE_PIXELS, pixels - start)))
        los = 5 * random.standard_normal(shape, np.float32)
        los[random.random(shape, np.float32) < MISSING_SHARE] = np.nan
        coherence = random.uniform(0.1, 0.95, shape).astype(np.float32)
        packed, began = pack_coherence(coherence), time.process_time()
        maps, _ = window.solve(los, packed)
        spent = (spent if start else 0.0) + time.process_time() - began  # The first call loads the kernel.
    sample = slice(PEER_PIXELS)
    theirs, mintpy_s = _mintpy([pairs[i] for i in window.rows], los[:, sample], coherence[:, sample])
    connected = (maps[:, 1, sample] >= 0).all(axis=0)
    difference = np.abs(theirs - maps[:, 0, sample])[:, connected].max()
    return SolverCosts(1e6 * spent / pixels, 1e6 * mintpy_s / theirs.shape[1], float(difference))


def _mintpy(pairs: list[DatePair], los: FloatArray, coherence: FloatArray) -> tuple[FloatArray, float]:
    """Pixel by pixel, as `ifgram_inversion` does whenever there are weights."""
    from mintpy.ifgram_inversion import estimate_timeseries
    from mintpy.objects import ifgramStack

    a, b = ifgramStack.get_design_matrix4timeseries([f"{x:%Y%m%d}_{y:%Y%m%d}" for x, y in pairs])[:2]
    years, root_weight = (
        np.full((a.shape[1], 1), 12 / 365.25, np.float32),
        coherence / np.sqrt(1 - coherence**2),
    )
    began = time.process_time()
    series = [
        estimate_timeseries(a, b, los[:, i], years, weight_sqrt=root_weight[:, i], print_msg=False)[0].ravel()
        for i in range(los.shape[1])
    ]
    return np.array(series).T, time.process_time() - began
