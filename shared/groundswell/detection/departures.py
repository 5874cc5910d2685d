"""How far each InSAR cell has left its trend: by a step, or by a change of rate."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from groundswell.arrays import FloatArray, median, robust_sigma
from groundswell.insar.atmosphere import date_variance_mm2

MIN_HISTORY = 5
"""Dates that a cell needs before it is judged."""
BASELINE_DATES = 3
BEND_DATES, BEND_HISTORY = (5, 8, 12), 8
"""A change of rate is sought this many dates back, given this many dates before it."""
_MEDIAN_OF_3 = 0.45
"""The variance of the median of three normal values, as a share of one value's."""
_MAX_ROUGHNESS = 4.0


@dataclass(frozen=True)
class Departure:
    """Motion off the trend, for each cell, which the last `dates` dates show."""

    kind: Literal["offset", "anomaly"]
    dates: int
    mm: FloatArray
    sigma_mm: FloatArray


def cautious_variance(days: FloatArray, los_mm: FloatArray) -> FloatArray:
    """A few dates make some cells look quiet by chance, so none counts as quieter than its surroundings."""
    variance = date_variance_mm2(days, los_mm)
    known = np.count_nonzero(~np.isnan(los_mm), axis=0) >= MIN_HISTORY
    if not known.any():
        return np.full(variance.shape, np.nan, np.float32)
    floor = np.maximum(ndimage.uniform_filter(variance, 7), np.median(variance[known]))
    return np.where(known, np.maximum(variance, floor) * np.float32(1 + 4 / len(days)), np.nan)


class Trend:
    """What a history of (dates, rows, columns) says about later dates, unmoved by an earlier step."""

    def __init__(self, days: FloatArray, los_mm: FloatArray) -> None:
        # With this lag a step spoils at most a third of the slopes, so it leaves their median alone.
        lag = max(len(days) // 4, 1)
        spans = (days[lag:] - days[:-lag]).astype(np.float32)[:, None, None]
        self._days, self._los_mm, self._rate = days, los_mm, median((los_mm[lag:] - los_mm[:-lag]) / spans)

    def residual(self, day: float, los_mm: FloatArray) -> FloatArray:
        lead = (day - self._days[-BASELINE_DATES:]).astype(np.float32)[:, None, None]
        return los_mm - median(self._los_mm[-BASELINE_DATES:] + self._rate * lead)

    def prediction_share(self, day: float) -> float:
        """The variance of the prediction for `day`, as a share of one date's."""
        typical_span = float(np.median(np.diff(self._days))) * (len(self._days) - 1)
        return _MEDIAN_OF_3 + 30 / len(self._days) * ((day - self._days[-2]) / typical_span) ** 2

    def roughness(self, day: float, in_sigmas: FloatArray) -> float:
        """A date's variance over the whole scene, as a multiple of the usual."""
        spread = float(robust_sigma(in_sigmas.ravel()))
        excess = 1.0 if math.isnan(spread) else spread**2 - min(self.prediction_share(day), 1.0)
        return min(max(excess, 1.0), _MAX_ROUGHNESS)


def first_look(days: FloatArray, los_mm: FloatArray, variance: FloatArray) -> tuple[Departure, float]:
    """The step that the last date shows, and that date's roughness."""
    trend = Trend(days[:-1], los_mm[:-1])
    step = trend.residual(days[-1], los_mm[-1])
    roughness = trend.roughness(days[-1], step / np.sqrt(variance))
    sigma = np.sqrt(variance * (roughness + trend.prediction_share(days[-1])))
    return Departure("offset", 1, step, sigma), roughness


def second_look(days: FloatArray, los_mm: FloatArray, variance: FloatArray) -> Departure:
    """The step that both of the last two dates show: the lesser of the two, which no one delay can make."""
    trend = Trend(days[:-2], los_mm[:-2])
    first, second = (trend.residual(days[k], los_mm[k]) for k in (-2, -1))
    held = np.where(first * second > 0, np.where(np.abs(first) < np.abs(second), first, second), 0)
    return Departure("offset", 2, held, np.sqrt(variance * (0.5 + trend.prediction_share(days[-1]))))


def bends(days: FloatArray, los_mm: FloatArray, variance: FloatArray) -> list[Departure]:
    """Changes of rate, by least squares. What a bent line does not fit, such as a step, counts as noise."""
    lengths = [dates for dates in BEND_DATES if len(days) >= dates + BEND_HISTORY]
    if not lengths:
        return []
    series, found = _filled(los_mm).reshape(len(days), -1), []
    for dates in lengths:
        bend = np.maximum(days - days[-dates - 1], 0) / (days[-1] - days[-dates - 1])
        design = np.stack([np.ones(len(days)), (days - days.mean()) / np.ptp(days), bend], axis=1)
        inverse = np.linalg.pinv(design).astype(np.float32)
        fit = inverse @ series
        misfit = np.square(series - design.astype(np.float32) @ fit).sum(axis=0) / (len(days) - 3)
        sigma = np.sqrt(np.maximum(variance, misfit.reshape(variance.shape)) * (inverse[2] @ inverse[2]))
        found.append(Departure("anomaly", dates, fit[2].reshape(variance.shape), sigma))
    return found


def _filled(los_mm: FloatArray) -> FloatArray:
    """A lone gap takes the mean of its neighbours; a cell with longer gaps is not judged."""
    padded = np.pad(los_mm, ((1, 1), (0, 0), (0, 0)), mode="reflect")
    return np.where(np.isnan(los_mm), (padded[:-2] + padded[2:]) / 2, los_mm)


def step_sigmas(days: FloatArray, series_mm: FloatArray, dates: int, sigma_mm: float) -> float:
    """How significant a step over the last `dates` of one series is, once older steps and bends are fitted.

    >>> days = 12.0 * np.arange(20)
    >>> step, inflation = 40.0 * (days > 210), np.maximum(days - 130, 0)
    >>> round(step_sigmas(days, step, 2, 4.0)), round(step_sigmas(days, inflation, 2, 4.0))
    (11, 0)
    """
    time, first = (days - days[0]) / np.ptp(days), len(days) - dates
    columns = [np.ones(len(days)), time, 1.0 * (time >= time[first])]
    older = [1.0 * (time >= t) for t in time[1:first]] + [
        np.maximum(time - t, 0) for t in time[2 : first - 2]
    ]
    for _ in range(len(days) // 7):
        scores = [abs(_in_sigmas([*columns, column], series_mm, -1)) / sigma_mm for column in older]
        if max(scores) > 3:
            columns.append(older.pop(int(np.argmax(scores))))
    return _in_sigmas(columns, series_mm, 2) / sigma_mm


def _in_sigmas(columns: list[FloatArray], series: FloatArray, which: int) -> float:
    """One least-squares coefficient over its sigma, for noise of sigma 1."""
    row = np.linalg.pinv(np.stack(columns, axis=1))[which]
    return float(row @ series / np.linalg.norm(row))
