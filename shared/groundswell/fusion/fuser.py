"""Work out a site's fused map for any day, from one version of each of its series."""

import datetime as dt
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from groundswell.arrays import FloatArray, median
from groundswell.digest import digest
from groundswell.errors import NoProductError
from groundswell.fusion.kriging import krige_components
from groundswell.fusion.lattice import Lattice
from groundswell.fusion.solve import fuse
from groundswell.fusion.stations import Network
from groundswell.fusion.tracks import FusedTrack, Residual, tie
from groundswell.gnss.frames import outsiders
from groundswell.gnss.stations import load_stations
from groundswell.grid import Grid, distance_km
from groundswell.insar.geometry import project_to_los
from groundswell.insar.reader import SeriesReader
from groundswell.store.layout import Store, gnss_settings, reading_settings, series_settings

MAX_STATIONS = 150
"""The stations nearest to the grid's centre are used, up to this many."""
_BLOCK_PIXELS = 1 << 15
_SCENE_ROWS = 16


class Fuser:
    """`kriged_on` and `fused_on` may be replaced by functions that read stored results."""

    def __init__(self, store: Store) -> None:
        if (grid := store.grid()) is None:
            raise NoProductError("fusion needs a grid: give the site a track with data, or a [grid] table")
        self.grid, self.network = grid, _load_network(store, grid)
        series = _load_series(store, grid)
        acquisitions = sorted({date for _, reader in series for date in reader.dates})
        self.start = self._first_day(acquisitions)
        self.dates = sorted(
            {self.start, *(d for d in [*acquisitions, self.network.span[1]] if d > self.start)}
        )
        """The days that are stored: the acquisitions, and the latest GNSS day."""
        self._tracks = list(_with_looks(store, series, self.start))
        self.kriged_on: Callable[[dt.date], FloatArray] = self.krige
        self.fused_on: Callable[[dt.date, slice], FloatArray] = self.fuse_rows
        self._kriged: dict[dt.date, FloatArray] = {}
        self._ties: dict[tuple[int, dt.date], tuple[float, float]] = {}
        self._signatures: dict[dt.date, str] = {}

    @cached_property
    def gnss_signatures(self) -> dict[dt.date, str]:
        marks = self.network.signatures(self.dates)
        return {date: digest(self.start, mark) for date, mark in zip(self.dates, marks, strict=True)}

    def signature(self, date: dt.date) -> str:
        """Changes with anything that the map of one of `dates` is made from."""
        if date not in self._signatures:
            parts = [
                (track.files_for(d), self.gnss_signatures[d], self.signature(track.anchor))
                for track in self._tracks
                for d in track.dates_for(date)
            ]
            self._signatures[date] = digest(self.gnss_signatures[date], parts)
        return self._signatures[date]

    def krige(self, date: dt.date) -> FloatArray:
        """GNSS alone, on the lattice: three components and their variances."""
        if date == self.start:
            return np.zeros((6, *self._lattice.shape), np.float32)
        motion = self.network.motion(self.start, date)
        known = ~np.isnan(motion[:, 0])
        kriged = krige_components(self.network.points_km[known], motion[known], self._lattice.points_km)
        return np.ascontiguousarray(kriged.T.reshape(6, *self._lattice.shape), np.float32)

    def blocks(self) -> Iterator[slice]:
        """Runs of rows small enough to stay in the processor's cache."""
        step = self._lattice.step
        height = max(_BLOCK_PIXELS // (self.grid.width * step), 1) * step
        return (slice(row, min(row + height, self.grid.height)) for row in range(0, self.grid.height, height))

    def fuse_rows(self, date: dt.date, rows: slice) -> FloatArray:
        """East, north, up and their sigmas since `start`, as (6, rows, columns)."""
        kriged = self._kriged_rows(date, rows)
        tracks = [(i, track) for i, track in enumerate(self._tracks) if track.dates_for(date)]
        residual, variance = np.empty((2, len(tracks), *kriged.shape[1:]), np.float32)
        looks = np.empty((len(tracks), 3, *kriged.shape[1:]), np.float32)
        for k, (i, track) in enumerate(tracks):
            looks[k] = track.look(rows)
            around = [
                self._tied(i, d, rows, looks[k], kriged if d == date else self._kriged_rows(d, rows, 3))
                for d in track.dates_for(date)
            ]
            residual[k], variance[k] = track.carried_to(date, around)
        return fuse(kriged, residual, variance, looks)

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self.grid)

    def _first_day(self, acquisitions: list[dt.date]) -> dt.date:
        first, last = self.network.span
        start = next((date for date in acquisitions if self.network.covers(date)), None)
        if start is None and acquisitions:
            raise NoProductError(
                f"no acquisition has a GNSS solution near its date; GNSS runs {first} to {last}"
            )
        return start or first

    def _kriged_rows(self, date: dt.date, rows: slice, planes: int = 6) -> FloatArray:
        self._kriged[date] = self._kriged.pop(date) if date in self._kriged else self.kriged_on(date)
        while len(self._kriged) > 4 * len(self._tracks) + 2:
            del self._kriged[next(iter(self._kriged))]
        return self._lattice.interpolate(self._kriged[date][:planes], rows)

    def _untied(
        self, track: FusedTrack, date: dt.date, rows: slice, look: FloatArray, kriged: FloatArray
    ) -> Residual:
        """A track that starts late continues from the fused motion of its first date."""
        motion, variance = track.series.change(track.anchor, date, rows)
        if track.anchor > self.start:
            begun = self.fused_on(track.anchor, rows)
            motion += project_to_los(begun, look)
            variance += project_to_los(begun[3:] ** 2, look**2)
        return motion - project_to_los(kriged, look), variance

    def _tied(self, i: int, date: dt.date, rows: slice, look: FloatArray, kriged: FloatArray) -> Residual:
        if (i, date) not in self._ties:
            self._ties[i, date] = self._tie(self._tracks[i], date)
        residual, variance = self._untied(self._tracks[i], date, rows, look, kriged)
        return residual - self._ties[i, date][0], variance + self._ties[i, date][1]

    def _tie(self, track: FusedTrack, date: dt.date) -> tuple[float, float]:
        """From the pixels at the stations; if the track sees none, from the whole scene."""
        samples = [
            median(self._sample(track, date, row)[:, max(c - 1, 0) : c + 2], axis=1)
            for row, c in self._pixels
        ]
        if seen := [sample for sample in samples if not np.isnan(sample).any()]:
            residual, variance, kriging_variance = np.array(seen, float).T
            return tie(residual, variance + kriging_variance)
        rows = np.unique(np.linspace(0, self.grid.height - 1, _SCENE_ROWS).astype(int))
        scene = np.concatenate([self._sample(track, date, int(row)) for row in rows], axis=1)
        level, _, doubt = median(scene[:, ~np.isnan(scene).any(axis=0)], axis=1)
        return float(level), float(doubt)

    def _sample(self, track: FusedTrack, date: dt.date, row: int) -> FloatArray:
        """One row's residual, its variance, and the kriging variance along the look."""
        rows = slice(row, row + 1)
        look, kriged = track.look(rows), self._kriged_rows(date, rows)
        return np.concatenate(
            [*self._untied(track, date, rows, look, kriged), project_to_los(kriged[3:], look**2)]
        )

    @cached_property
    def _pixels(self) -> list[tuple[int, int]]:
        places = (
            self.grid.pixel_at(lon, lat) for lon, lat in zip(self.network.lon, self.network.lat, strict=True)
        )
        return [pixel for pixel in places if pixel]


def _load_network(store: Store, grid: Grid) -> Network:
    with store.gnss.open() as shelf:
        stations = load_stations(shelf) if shelf.state.settings == gnss_settings(store.site) else {}
    foreign = outsiders({name: shelf.state.stations[name].frame for name in stations})
    lon, lat = grid.lon_lat(grid.height / 2, grid.width / 2)
    away_km = {
        name: float(distance_km(lon, lat, s.lon, s.lat))
        for name, s in stations.items()
        if name not in foreign
    }
    network = Network(
        {name: stations[name] for name in sorted(sorted(away_km, key=away_km.__getitem__)[:MAX_STATIONS])}
    )
    if not len(network):
        raise NoProductError("fusion needs GNSS, and the site has no solutions")
    return network


def _load_series(store: Store, grid: Grid) -> list[tuple[str, SeriesReader]]:
    shelves = [(track, store.series(track).open()) for track in store.site.tracks]
    current = [
        (track, shelf) for track, shelf in shelves if shelf.state.settings == series_settings(track, grid)
    ]
    return [(track.name, SeriesReader(shelf)) for track, shelf in current if shelf.state.maps]


def _with_looks(store: Store, series: list[tuple[str, SeriesReader]], start: dt.date) -> Iterator[FusedTrack]:
    for name, reader in series:
        track = store.site.track(name)
        assert track
        inputs = store.inputs(track).open()
        current = (inputs.state.settings, inputs.state.grid) == (reading_settings(track), reader.grid)
        if current and inputs.state.look and reader.dates[-1] > start:
            yield FusedTrack(reader, inputs, anchor=next(date for date in reader.dates if date >= start))
