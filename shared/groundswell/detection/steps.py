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

AT_ONCE_SIGMAS, AT_ONCE_STATIONS = 15.0, 4
"""This many stations past this, or most of the network, page on the first day. Fewer may be outliers."""
AT_ONCE_LIMIT_MM = 10_000.0
"""A departure past this waits for a second day, since rows that far off are usually faults."""
_MAX_GAP_DAYS, _CALM_ROWS, _LONGEST_RUN = 10, 2, 60
_STILL_SIGMAS = 3.0
_WITNESS_DAYS = 30
"""How long a station's step waits for a station that was silent at the time."""
_DIRECTIONS = (("east", "west"), ("north", "south"), ("up", "down"))


@dataclass(frozen=True)
class _Move:
    """A station's departure on one day."""

    station: str
    lon: float
    lat: float
    day: int
    calm: int
    """The day of the last solution before the onset."""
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
        for move in _moves(name, station, since.toordinal() - _WITNESS_DAYS):
            days[move.day].append(move)
    found = (_judge(day, days, stations) for day in sorted(days) if day >= since.toordinal())
    return [finding for finding in found if finding]


def _moves(name: str, station: StationSeries, since: int) -> Iterator[_Move]:
    series = station.series[max(int(np.searchsorted(station.series["day"], since)) - 2 * _LONGEST_RUN, 0) :]
    day, departure, noise = series["day"], series["departure_mm"].astype(float), series["noise_mm"]
    away = length_in_sigmas(departure, noise) > THRESHOLD
    for i in np.flatnonzero(away & (day >= since)):
        confirmed = away[i - 1] and day[i] - day[i - 1] <= _MAX_GAP_DAYS
        confirmed = confirmed and _alike(departure[i] / noise[i], departure[i - 1] / noise[i])
        first = _onset(series, away, int(i))
        days = int(day[i]), int(day[first - 1]), int(day[first])
        yield _Move(name, station.lon, station.lat, *days, departure[i], noise[i], bool(confirmed))


def _alike(today: FloatArray, before: FloatArray) -> bool:
    """Within 60 degrees, and not mostly gone again."""
    now, then = np.linalg.norm(today), np.linalg.norm(before)
    return bool(today @ before > 0.5 * now * then and now > then / 4)


def _onset(series: AnyArray, away: AnyArray, i: int) -> int:
    """The first row of the run of departures, or a later one that jumped again after a calm."""

    def jumped(k: int) -> bool:
        change = series["enu_mm"][k] - series["enu_mm"][k - 1]
        return bool(length_in_sigmas(change, series["noise_mm"][k]) > 2 * THRESHOLD)

    for start in range(i, max(i - _LONGEST_RUN, 0), -1):
        if not away[start - 1] or (
            jumped(start) and not any(jumped(start - n - 1) for n in range(_CALM_ROWS))
        ):
            break
    return start


def _judge(
    day: int, days: Mapping[int, list[_Move]], stations: Mapping[str, StationSeries]
) -> Finding | None:
    today = _rows_on(day, stations)
    if confirmed := [move for move in days[day] if move.confirmed]:
        confirmed = sorted(confirmed + _witnesses(day, confirmed, days), key=lambda move: move.station)
    if (
        len(confirmed) >= 2
        and not _is_common_mode(confirmed, today)
        and not _are_apart(confirmed, today, stations)
    ):
        return _describe(day, confirmed, convincing=True)
    glaring = [move for move in days[day] if move.sigmas > AT_ONCE_SIGMAS and move.size_mm < AT_ONCE_LIMIT_MM]
    if len(glaring) >= 2 and _differ(glaring):
        return _describe(day, glaring, convincing=len(glaring) >= min(AT_ONCE_STATIONS, len(today) // 2 + 1))
    return _describe(day, confirmed, convincing=False) if confirmed else None


def _rows_on(day: int, stations: Mapping[str, StationSeries]) -> dict[str, AnyArray]:
    rows = {name: s.series[np.searchsorted(s.series["day"], day) :][:1] for name, s in stations.items()}
    return {name: row[0] for name, row in rows.items() if len(row) and row["day"][0] == day}


def _witnesses(day: int, confirmed: list[_Move], days: Mapping[int, list[_Move]]) -> list[_Move]:
    """Other stations' recent steps that began in the same span of days, though they do not show today."""
    recent = {m.station: m for d in range(day - _WITNESS_DAYS, day) for m in days.get(d, ()) if m.confirmed}
    others = [move for move in recent.values() if move.station not in {one.station for one in confirmed}]
    silent = [move for move in confirmed if 1 < move.onset - move.calm <= _WITNESS_DAYS]
    return [other for other in others if any(other.calm < m.onset and m.calm < other.onset for m in silent)]


def _are_apart(
    moves: Sequence[_Move], today: Mapping[str, AnyArray], stations: Mapping[str, StationSeries]
) -> bool:
    """Two stations share no source if each has a still neighbour much nearer than the other."""
    if len(moves) > 2:
        return False
    still = [
        stations[n]
        for n, row in today.items()
        if length_in_sigmas(row["departure_mm"], row["noise_mm"]) < _STILL_SIGMAS
    ]
    reach_km = distance_km(moves[0].lon, moves[0].lat, moves[1].lon, moves[1].lat) / 4
    return all(any(distance_km(m.lon, m.lat, s.lon, s.lat) < reach_km for s in still) for m in moves)


def _differ(moves: Sequence[_Move]) -> bool:
    """A fault of the reference frame moves every station alike; the ground does not."""
    first = moves[0]
    changes = [length_in_sigmas(m.enu_mm - first.enu_mm, np.hypot(m.noise_mm, first.noise_mm)) for m in moves]
    return bool(max(changes) > THRESHOLD)


def _is_common_mode(moves: Sequence[_Move], today: Mapping[str, AnyArray]) -> bool:
    """Whether small departures mostly vanish once the whole network's shift on that day is taken out."""
    shift = median(np.array([row["departure_mm"] for row in today.values()]))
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
    doubt = "" if convincing else ", but it may be a fault of the solutions"
    return f"{count} GNSS stations have moved since {onset}, {lead.station} by {motion}{doubt}"
