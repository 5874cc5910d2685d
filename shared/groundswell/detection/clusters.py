"""Find clusters of InSAR cells that leave their own trend, by more than their own atmosphere."""

import datetime as dt
import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from groundswell.arrays import BoolArray, FloatArray, mean
from groundswell.detection.departures import (
    MIN_HISTORY,
    Departure,
    bends,
    cautious_variance,
    first_look,
    second_look,
    step_sigmas,
)
from groundswell.detection.findings import Finding, place
from groundswell.grid import Grid, centroid
from groundswell.insar.atmosphere import date_variance_mm2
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
    days = np.array([date.toordinal() for date in dates], float)
    history = slice(max(len(dates) - 2, MIN_HISTORY))
    variance = cautious_variance(days[history], los_mm[history])
    newest, roughness = first_look(days, los_mm, variance)
    repeated = [second_look(days, los_mm, variance)] if len(dates) > MIN_HISTORY + 1 else []
    findings, explained = [], np.zeros(cells.shape, bool)
    for departure in [*repeated, newest, *bends(days, los_mm, variance)]:
        for cluster in _clusters(departure, cells):
            if np.mean(explained[cluster]) < 0.5 and _holds(departure, days, los_mm[:, cluster], cluster):
                findings.append(_describe(departure, cluster, dates, cells, track))
                explained |= cluster & findings[-1].convincing
    return findings, roughness


def _clusters(departure: Departure, cells: Grid) -> Iterator[BoolArray]:
    """The strongest patches of each sign that have a significant core."""
    score = departure.mm / departure.sigma_mm
    core = (np.abs(score) > CORE_SIGMAS) & (np.abs(departure.mm) > MIN_SIZE_MM)
    needed = max(MIN_CELLS, min(MIN_AREA_KM2 * 1e6 / math.prod(cells.pixel_m), cells.size / 100))
    if core.sum() < needed:
        return
    # Opening removes the threads and specks that decorrelated cells make by chance.
    patches = (ndimage.binary_opening(sign * score > EDGE_SIGMAS, np.ones((2, 2))) for sign in (1, -1))
    (rising, count), (sinking, _) = (ndimage.label(patch) for patch in patches)
    labels = np.where(sinking > 0, sinking + count, rising)
    strength = np.bincount(labels[core], np.abs(score[core]))
    strength[np.bincount(labels[core]) < needed] = strength[0] = 0
    yield from (labels == i for i in np.argsort(-strength)[:MAX_CLUSTERS] if strength[i])


def _holds(departure: Departure, days: FloatArray, los_mm: FloatArray, cluster: BoolArray) -> bool:
    """Whether the cluster's own mean series bears the departure out."""
    series = mean(los_mm - np.nan_to_num(mean(los_mm)), axis=1).astype(float)
    seen, sign = ~np.isnan(series), np.sign(departure.mm[cluster][0])
    days, series = days[seen], series[seen]
    if departure.kind == "anomaly":
        # One or two bad dates at the end can pull a line round; a true bend has moved the middle ones too.
        before = len(days) - departure.dates
        drift = sign * (
            series - np.polyval(np.polyfit(days[:before] - days[0], series[:before], 1), days - days[0])
        )
        return bool(np.sort(drift[-3:])[0] > np.abs(departure.mm[cluster]).mean() / 3)
    older = slice(-departure.dates)
    sigma = math.sqrt(date_variance_mm2(days[older], series[older, None, None]).item())
    return bool(sign * step_sigmas(days, series, departure.dates, sigma) > CORE_SIGMAS)


def _describe(
    departure: Departure, cluster: BoolArray, dates: list[dt.date], cells: Grid, track: Track
) -> Finding:
    mm, sigma = departure.mm[cluster], departure.sigma_mm[cluster]
    peak = np.argsort(-np.abs(mm))[:MIN_CELLS]
    size, onset = float(np.median(mm[peak])), dates[-departure.dates - 1]
    lon, lat = centroid(*cells.lon_lat(*np.nonzero(cluster)), weights=mm**2)
    area_km2 = len(mm) * math.prod(cells.pixel_m) / 1e6
    needed = AT_ONCE_SIGMAS if departure.dates == 1 else REPEATED_SIGMAS
    convincing = np.count_nonzero(np.abs(mm / sigma) > needed) >= MIN_CELLS
    verb = "moved" if departure.kind == "offset" else "drifted off its trend by"
    way, doubt = "toward" if size > 0 else "away from", "" if convincing else ", but that could be atmosphere"
    text = (
        f"{area_km2:.{0 if area_km2 >= 10 else 1}f} km² near {place(lon, lat)} {verb} up to "
        f"{abs(size):.0f} mm {way} the satellite between {onset} and {dates[-1]} (track {track.name}){doubt}"
    )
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
