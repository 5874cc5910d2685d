"""Find clusters of InSAR cells that leave their own trend, by more than their own atmosphere."""

import datetime as dt
import math
from collections.abc import Iterator

import numpy as np

from groundswell.arrays import BoolArray, FloatArray, mean
from groundswell.detection import departures
from groundswell.detection.departures import LOOK_BACK_DATES, MIN_HISTORY, Departure
from groundswell.detection.findings import Finding, place
from groundswell.detection.series_fit import SeriesFit, fit_bend, fit_step
from groundswell.grid import Grid, centroid
from groundswell.site import Track

EDGE_SIGMAS, CORE_SIGMAS = 3.5, 5.0
"""A cluster reaches out to the first, and needs a core past the second."""
REPEATED_SIGMAS, AT_ONCE_SIGMAS = 6.5, 10.0
"""What a page needs, over several passes or on one. Real weather persists, and has heavy tails."""
MIN_CELLS, MIN_AREA_KM2, MIN_SIZE_MM = 6, 0.1, 8.0
MAX_CLUSTERS = 3


def examine(
    dates: list[dt.date], los_mm: FloatArray, cells: Grid, track: Track
) -> tuple[list[Finding], float]:
    """Findings for the last of (dates, rows, columns), and its variance as a multiple of the usual."""
    if len(dates) <= MIN_HISTORY:
        return [], 1.0
    days, los_mm = np.array([date.toordinal() for date in dates], float), departures.less_far_field(los_mm)
    candidates, roughness = _departures(days, los_mm)
    findings, explained = [], np.zeros(cells.shape, bool)
    for departure in candidates:
        for cluster in _clusters(departure, cells):
            if np.mean(explained[cluster]) < 0.5 and (fit := _borne_out(departure, days, los_mm, cluster)):
                findings.append(_describe(departure, fit, cluster, dates, cells, track))
                explained |= cluster & findings[-1].convincing
    return findings, roughness


def _departures(days: FloatArray, los_mm: FloatArray) -> tuple[list[Departure], float]:
    """The surest kinds come first, since a cluster is reported once."""
    history = slice(max(len(days) - 2, MIN_HISTORY))
    variance = departures.cautious_variance(days[history], los_mm[history])
    newest, roughness = departures.first_look(days, los_mm, variance)
    repeated = [departures.second_look(days, los_mm, variance)] if len(days) > MIN_HISTORY + 1 else []
    early = departures.look_back(days, los_mm) if len(days) == LOOK_BACK_DATES else []
    return [*repeated, newest, *early, *departures.bends(days, los_mm, variance)], roughness


def _clusters(departure: Departure, cells: Grid) -> Iterator[BoolArray]:
    """The strongest patches of each sign that have a significant core."""
    score = departure.mm / departure.sigma_mm
    core = (np.abs(score) > CORE_SIGMAS) & (np.abs(departure.mm) > MIN_SIZE_MM)
    needed = max(MIN_CELLS, min(MIN_AREA_KM2 * 1e6 / math.prod(cells.pixel_m), cells.size / 100))
    if core.sum() < needed:
        return
    from scipy import ndimage  # Slow to load, and most dates do not get this far.

    # Opening removes the threads and specks that decorrelated cells make by chance.
    patches = (
        ndimage.binary_opening(sign * score > EDGE_SIGMAS, np.ones(np.minimum(score.shape, 2)))
        for sign in (1, -1)
    )
    (rising, count), (sinking, _) = (ndimage.label(patch) for patch in patches)
    labels = np.where(sinking > 0, sinking + count, rising)
    strength = np.bincount(labels[core], np.abs(score[core]))
    strength[np.bincount(labels[core]) < needed] = strength[0] = 0
    yield from (labels == i for i in np.argsort(-strength)[:MAX_CLUSTERS] if strength[i])


def _borne_out(
    departure: Departure, days: FloatArray, los_mm: FloatArray, cluster: BoolArray
) -> SeriesFit | None:
    """The fit to the mean series of the cluster's core, if that shows the same departure."""
    size = np.abs(departure.mm)
    core = los_mm[:, cluster & (size >= 0.7 * np.quantile(size[cluster], 0.95))]
    series = mean(core - np.nan_to_num(mean(core)), axis=1).astype(float)
    seen, sign, onset = ~np.isnan(series), np.sign(departure.mm[cluster][0]), days[-departure.dates - 1]
    fit = (fit_step if departure.kind == "offset" else fit_bend)(days[seen], series[seen], onset)
    return fit if sign * fit.sigmas > CORE_SIGMAS else None


def _describe(
    departure: Departure, fit: SeriesFit, cluster: BoolArray, dates: list[dt.date], cells: Grid, track: Track
) -> Finding:
    mm, sigma = departure.mm[cluster], departure.sigma_mm[cluster]
    peak = np.argsort(-np.abs(mm))[:MIN_CELLS]
    size, onset = float(np.median(mm[peak])), dates[-departure.dates - 1]
    lon, lat = centroid(*cells.lon_lat(*np.nonzero(cluster)), weights=mm**2)
    area_km2 = len(mm) * math.prod(cells.pixel_m) / 1e6
    needed = REPEATED_SIGMAS if departure.repeated else AT_ONCE_SIGMAS
    convincing = np.count_nonzero(np.abs(mm / sigma) > needed) >= MIN_CELLS
    where = f"{area_km2:.{0 if area_km2 >= 10 else 1}f} km² near {place(lon, lat)}"
    what = _motion(departure, fit, size, dates)
    text = f"{where} {what} (track {track.name}){'' if convincing else ', but that could be atmosphere'}"
    return Finding(
        source=track.source,
        kind=departure.kind,
        onset=onset,
        as_of=dates[-1],
        convincing=bool(convincing),
        lon=round(lon, 4),
        lat=round(lat, 4),
        radius_km=round(math.sqrt(area_km2 / math.pi), 1),
        tracks=(track.name,),
        size_mm=round(abs(size), 1),
        sigma_mm=round(float(np.median(sigma[peak])), 1),
        text=text,
    )


def _motion(departure: Departure, fit: SeriesFit, size_mm: float, dates: list[dt.date]) -> str:
    """A change of rate gives both rates, so that inflation which stops is not read as sinking."""
    onset, shown = dates[-departure.dates - 1], dates[-departure.dates]
    if departure.kind == "offset":
        way = "toward" if size_mm > 0 else "away from"
        return f"moved up to {abs(size_mm):.0f} mm {way} the satellite between {onset} and {shown}"
    rates = f"{fit.mm_per_year_before:+z.0f} to {fit.mm_per_year_after:+z.0f} mm/yr"
    return f"has changed its rate toward the satellite from {rates} since about {onset}"
