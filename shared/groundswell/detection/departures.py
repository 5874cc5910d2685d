"""How far each InSAR cell has left its trend: by a step, or by a change of rate."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from groundswell.arrays import FloatArray, box_mean, median, robust_sigma
from groundswell.insar.atmosphere import date_variance_mm2

MIN_HISTORY = 3
"""Dates that a cell needs before it is judged."""
BASELINE_DATES = 3
LOOK_BACK_DATES = 7
"""At this length a series is searched once for a step among its first dates, which had no history."""
BEND_DATES, BEND_HISTORY = (5, 8, 12), 8
"""A change of rate is sought this many dates back, given this many dates before it."""
_MEDIAN_OF_3 = 0.45
"""The variance of the median of three normal values, as a share of one value's."""
_MAX_ROUGHNESS, _STEP_SIGMAS, _FAR_SHARE = 4.0, 4.0, 0.3


@dataclass(frozen=True)
class Departure:
    """Motion off the trend, for each cell, which the last `dates` dates show."""

    kind: Literal["offset", "anomaly"]
    dates: int
    mm: FloatArray
    sigma_mm: FloatArray
    repeated: bool
    """Whether it is more than one date's delay could make."""


def less_far_field(los_mm: FloatArray) -> FloatArray:
    """Each date relative to the cells farthest from the middle.

    Against the median of the whole scene, wide uplift would show as a ring of sinking.
    """
    rows, columns = np.nonzero(~np.isnan(los_mm).all(axis=0))
    if not len(rows):
        return los_mm
    outward = np.hypot(rows - rows.mean(), columns - columns.mean())
    far = outward >= np.quantile(outward, 1 - _FAR_SHARE)
    level = median(los_mm[:, rows[far], columns[far]], axis=1)
    for date in np.flatnonzero(np.isnan(level)):
        level[date] = median(los_mm[date].ravel())
    return los_mm - level[:, None, None]


def cautious_variance(days: FloatArray, los_mm: FloatArray) -> FloatArray:
    """A few dates make some cells look quiet by chance, so none counts as quieter than its surroundings."""
    variance = date_variance_mm2(days, los_mm)
    known = np.count_nonzero(~np.isnan(los_mm), axis=0) >= MIN_HISTORY
    if not known.any():
        return np.full(variance.shape, np.nan, np.float32)
    floor = np.maximum(box_mean(variance, 7), np.median(variance[known]))
    return np.where(known, np.maximum(variance, floor) * np.float32(1 + 4 / len(days)), np.nan)


class Trend:
    """What a history of (dates, rows, columns) says about later dates, unmoved by earlier steps."""

    def __init__(self, days: FloatArray, los_mm: FloatArray, variance: FloatArray) -> None:
        changes, spans = np.diff(los_mm, axis=0), np.diff(days).astype(np.float32)[:, None, None]
        steady = np.abs(changes - median(changes / spans) * spans) < _STEP_SIGMAS * np.sqrt(2 * variance)
        time = (steady * spans).sum(axis=0)
        self._days, self._los_mm = days, los_mm
        self._rate = np.where(steady, changes, 0).sum(axis=0) / np.where(time == 0, np.nan, time)

    def residual(self, day: float, los_mm: FloatArray) -> FloatArray:
        lead = (day - self._days[-BASELINE_DATES:]).astype(np.float32)[:, None, None]
        return los_mm - median(self._los_mm[-BASELINE_DATES:] + self._rate * lead)

    def prediction_share(self, day: float) -> float:
        """The variance of the prediction for `day`, as a share of one date's."""
        typical_span = float(np.median(np.diff(self._days))) * (len(self._days) - 1)
        return _MEDIAN_OF_3 + (2 + 12 / len(self._days)) * ((day - self._days[-2]) / typical_span) ** 2

    def roughness(self, day: float, in_sigmas: FloatArray) -> float:
        """A date's variance over the whole scene, as a multiple of the usual."""
        spread = float(robust_sigma(in_sigmas.ravel()))
        excess = 1.0 if math.isnan(spread) else spread**2 - min(self.prediction_share(day), 1.0)
        return min(max(excess, 1.0), _MAX_ROUGHNESS)


def first_look(days: FloatArray, los_mm: FloatArray, variance: FloatArray) -> tuple[Departure, float]:
    """The step that the last date shows, and that date's roughness."""
    trend = Trend(days[:-1], los_mm[:-1], variance)
    step = trend.residual(days[-1], los_mm[-1])
    roughness = trend.roughness(days[-1], step / np.sqrt(variance))
    sigma = np.sqrt(variance * (roughness + trend.prediction_share(days[-1])))
    return Departure("offset", 1, step, sigma, repeated=False), roughness


def second_look(days: FloatArray, los_mm: FloatArray, variance: FloatArray) -> Departure:
    """The step that both of the last two dates show: the lesser of the two, which no one delay can make."""
    trend = Trend(days[:-2], los_mm[:-2], variance)
    first, second = (trend.residual(days[k], los_mm[k]) for k in (-2, -1))
    held = np.where(first * second > 0, np.where(np.abs(first) < np.abs(second), first, second), 0)
    return Departure(
        "offset", 2, held, np.sqrt(variance * (0.5 + trend.prediction_share(days[-1]))), repeated=True
    )


def look_back(days: FloatArray, los_mm: FloatArray) -> list[Departure]:
    """Steps after the first date and after the second, found by running time backward."""
    days, los_mm = -days[::-1], los_mm[::-1]
    variance = cautious_variance(days[:-2], los_mm[:-2])
    found = [second_look(days, los_mm, variance), first_look(days, los_mm, variance)[0]]
    return [replace(one, dates=len(days) - one.dates, mm=-one.mm) for one in found]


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
        found.append(Departure("anomaly", dates, fit[2].reshape(variance.shape), sigma, repeated=True))
    return found


def _filled(los_mm: FloatArray) -> FloatArray:
    """A lone gap takes the mean of its neighbours; a cell with longer gaps is not judged."""
    padded = np.pad(los_mm, ((1, 1), (0, 0), (0, 0)), mode="reflect")
    return np.where(np.isnan(los_mm), (padded[:-2] + padded[2:]) / 2, los_mm)
