"""Check a cluster's departure on its own mean series, against everything else that could explain it."""

import math
from dataclasses import dataclass

import numpy as np

from groundswell.arrays import FloatArray
from groundswell.insar.atmosphere import date_variance_mm2

_RIVAL_SIGMAS = 4.0
_DATES_FOR_EACH_RIVAL = 4
_DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class SeriesFit:
    """The significance of the step or the bend, with its sign, and the rates either side of a bend."""

    sigmas: float
    mm_per_year_before: float
    mm_per_year_after: float


def fit_step(days: FloatArray, series_mm: FloatArray, onset: float) -> SeriesFit:
    """A step after the day `onset`, once other steps and older bends are fitted.

    >>> days = 12.0 * np.arange(20)
    >>> step, inflation = 40.0 * (days > 210), np.maximum(days - 132, 0)
    >>> fit_step(days, step, 204).sigmas > 10, abs(fit_step(days, inflation, 204).sigmas) < 1
    (True, True)
    """
    others = [_step(days, day) for day in days[:-3] if day != onset]
    others += [_step(days, day) for day in days[-3:-1] if day < onset]
    others += [_bend(days, day) for day in days[days < onset][2:-1]]
    return _fit(days, series_mm, _step(days, onset), others)


def fit_bend(days: FloatArray, series_mm: FloatArray, onset: float) -> SeriesFit:
    """A change of rate on the day `onset`, once steps are fitted: a line through an old step looks bent.

    >>> days = 12.0 * np.arange(20)
    >>> round(fit_bend(days, np.maximum(days - 132, 0), 132).mm_per_year_after)
    365
    >>> abs(fit_bend(days, 300.0 * (days > 40), 132).sigmas) < 1
    True
    """
    return _fit(days, series_mm, _bend(days, onset), [_step(days, day) for day in days[:-1]])


def _step(days: FloatArray, onset: float) -> FloatArray:
    return 1.0 * (days > onset)


def _bend(days: FloatArray, onset: float) -> FloatArray:
    return np.maximum(days - onset, 0) / _DAYS_A_YEAR


def _fit(days: FloatArray, series: FloatArray, claim: FloatArray, rivals: list[FloatArray]) -> SeriesFit:
    """Add the strongest rival for as long as it is significant, and see what is left of the claim."""
    columns = [np.ones(len(days)), (days - days.mean()) / _DAYS_A_YEAR, claim]
    sigma = math.sqrt(date_variance_mm2(days, series[:, None, None]).item())
    for _ in range(len(days) // _DATES_FOR_EACH_RIVAL):
        scores = [abs(_solve([*columns, rival], series)[1][-1]) / sigma for rival in rivals]
        if max(scores, default=0) > _RIVAL_SIGMAS:
            columns.append(rivals.pop(int(np.argmax(scores))))
    values, in_sigmas = _solve(columns, series)
    misfit = series - np.stack(columns, axis=1) @ values
    # Steps that are now fitted had made the series look noisier than it is.
    sigma = min(sigma, max(math.sqrt(misfit @ misfit / max(len(days) - len(columns), 1)), 1.0))
    return SeriesFit(float(in_sigmas[2] / sigma), float(values[1]), float(values[1] + values[2]))


def _solve(columns: list[FloatArray], series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Least-squares coefficients, and each over its sigma for noise of sigma 1."""
    inverse = np.linalg.pinv(np.stack(columns, axis=1))
    return inverse @ series, inverse @ series / np.maximum(np.linalg.norm(inverse, axis=1), 1e-12)
