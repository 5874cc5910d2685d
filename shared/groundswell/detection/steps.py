"""Find steps in a GNSS network. One station can be wrong in many ways; two seldom are, together."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from groundswell.arrays import AnyArray, FloatArray, median
from groundswell.detection.findings import Finding
from groundswell.gnss.screening import THRESHOLD, length_in_sigmas
from groundswell.gnss.stations import StationSeries
from groundswell.grid import centroid, distance_km
from groundswell.site import GNSS_SOURCE

AT_ONCE_SIGMAS = 15.0
"""Two stations past this, moving differently, page on the first day."""
AT_ONCE_LIMIT_MM = 10_000.0
"""A departure past this waits for a second day, since rows that far off are usually faults."""
_MAX_GAP_DAYS, _CALM_ROWS, _LONGEST_RUN = 10, 2, 60
_DIRECTIONS = (("east", "west"), ("north", "south"), ("up", "down"))


@dataclass(frozen=True)
class _Move:
    """A station's departure on one day."""

    station: str
    lon: float
    lat: float
    onset: int
    enu_mm: FloatArray
    noise_mm: FloatArray
    confirmed: bool

    @property
    def sigmas(self) -> float:
        return float(length_in_sigmas(self.enu_mm, self.noise_mm))

    @property
    def size_mm(self) -> float:
        return float(np.linalg.norm(self.enu_mm))


def find_steps(stations: Mapping[str, StationSeries], since: dt.date) -> list[Finding]:
    """A finding for each day from `since` on which stations left their baselines."""
    days: dict[int, list[_Move]] = defaultdict(list)
    for name, station in sorted(stations.items()):
        for day, move in _moves(name, station, since.toordinal()):
            days[day].append(move)
    found = (_judge(day, moves, stations) for day, moves in sorted(days.items()))
    return [finding for finding in found if finding]


def _moves(name: str, station: StationSeries, since: int) -> Iterator[tuple[int, _Move]]:
    series = station.series[max(int(np.searchsorted(station.series["day"], since)) - 2 * _LONGEST_RUN, 0) :]
    day, departure, noise = series["day"], series["departure_mm"].astype(float), series["noise_mm"]
    away = length_in_sigmas(departure, noise) > THRESHOLD
    for i in np.flatnonzero(away & (day >= since)):
        confirmed = away[i - 1] and day[i] - day[i - 1] <= _MAX_GAP_DAYS
        confirmed = confirmed and _alike(departure[i] / noise[i], departure[i - 1] / noise[i])
        onset = _onset(series, away, int(i))
        yield (
            int(day[i]),
            _Move(name, station.lon, station.lat, onset, departure[i], noise[i], bool(confirmed)),
        )


def _alike(today: FloatArray, before: FloatArray) -> bool:
    """Within 60 degrees, and not mostly gone again."""
    now, then = np.linalg.norm(today), np.linalg.norm(before)
    return bool(today @ before > 0.5 * now * then and now > then / 4)


def _onset(series: AnyArray, away: AnyArray, i: int) -> int:
    """The first day of the run of departures, or a later day that jumped again after a calm."""

    def jumped(k: int) -> bool:
        change = series["enu_mm"][k] - series["enu_mm"][k - 1]
        return bool(length_in_sigmas(change, series["noise_mm"][k]) > 2 * THRESHOLD)

    for start in range(i, max(i - _LONGEST_RUN, 0), -1):
        if not away[start - 1] or (
            jumped(start) and not any(jumped(start - n - 1) for n in range(_CALM_ROWS))
        ):
            break
    return int(series["day"][start])


def _judge(day: int, moves: list[_Move], stations: Mapping[str, StationSeries]) -> Finding | None:
    confirmed = [move for move in moves if move.confirmed]
    glaring = [move for move in moves if move.sigmas > AT_ONCE_SIGMAS and move.size_mm < AT_ONCE_LIMIT_MM]
    if len(confirmed) >= 2 and not _is_common_mode(day, confirmed, stations):
        return _describe(day, confirmed, convincing=True)
    if len(glaring) >= 2 and _differ(glaring):
        return _describe(day, glaring, convincing=True)
    return _describe(day, confirmed, convincing=False) if confirmed else None


def _differ(moves: Sequence[_Move]) -> bool:
    """A fault of the reference frame moves every station alike; the ground does not."""
    first = moves[0]
    changes = [length_in_sigmas(m.enu_mm - first.enu_mm, np.hypot(m.noise_mm, first.noise_mm)) for m in moves]
    return bool(max(changes) > THRESHOLD)


def _is_common_mode(day: int, moves: Sequence[_Move], stations: Mapping[str, StationSeries]) -> bool:
    """Whether small departures mostly vanish once the whole network's shift on that day is taken out."""
    rows = [s.series[np.searchsorted(s.series["day"], day) :][:1] for s in stations.values()]
    shift = median(np.concatenate([row["departure_mm"][row["day"] == day] for row in rows]))
    strong = sum(move.sigmas > 2 * THRESHOLD for move in moves)
    return strong < 2 and all(length_in_sigmas(m.enu_mm - shift, m.noise_mm) < THRESHOLD for m in moves)


def _describe(day: int, moves: list[_Move], convincing: bool) -> Finding:
    ranked = sorted(moves, key=lambda move: -move.size_mm)
    # One station's own fault must not set the size of an event that others share.
    lead = ranked[1] if len(ranked) > 1 and ranked[0].size_mm > 100 * ranked[1].size_mm else ranked[0]
    lons, lats = [move.lon for move in moves], [move.lat for move in moves]
    lon, lat = centroid(lons, lats, [min(move.size_mm, lead.size_mm) for move in moves])
    onset = dt.date.fromordinal(sorted(move.onset for move in moves)[(len(moves) - 1) // 2])
    return Finding(
        source=GNSS_SOURCE,
        kind="offset",
        onset=onset,
        as_of=dt.date.fromordinal(day),
        convincing=convincing,
        lon=round(lon, 4),
        lat=round(lat, 4),
        radius_km=round(float(distance_km(lon, lat, lons, lats).max()), 1),
        stations=tuple(move.station for move in moves),
        size_mm=round(lead.size_mm, 1),
        sigma_mm=round(float(np.linalg.norm(lead.noise_mm * lead.enu_mm)) / lead.size_mm, 1),
        text=_text(lead, len(moves), onset, convincing),
    )


def _text(lead: _Move, count: int, onset: dt.date, convincing: bool) -> str:
    clear = np.abs(lead.enu_mm / lead.noise_mm) > 2
    parts = [
        f"{abs(mm):.0f} mm {way[mm < 0]}" for mm, way in zip(lead.enu_mm.tolist(), _DIRECTIONS, strict=True)
    ]
    motion = ", ".join(part for part, shown in zip(parts, clear, strict=True) if shown)
    if count == 1:
        return f"GNSS station {lead.station} alone has moved since {onset}, by {motion}; check its equipment"
    doubt = "" if convincing else ", but all alike, which may be the reference frame"
    return f"{count} GNSS stations have moved since {onset}, {lead.station} by {motion}{doubt}"
