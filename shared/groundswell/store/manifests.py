"""What each shelf's manifest holds. This is the store format: see docs/store.md before changing it.

Fields that name a file on the shelf are typed `File`. A `settings` or `signature` field is a digest of
what the item was made from; when that no longer matches, the item is rebuilt.
"""

import datetime as dt

from pydantic import BaseModel

from groundswell.grid import Grid
from groundswell.site import Reference

File = str


class SiteState(BaseModel):
    """Written by ingest."""

    name: str = ""
    site_file: str = ""
    scan: int = 0
    grid: Grid | None = None
    grid_settings: str = ""
    grid_voters: str | None = None
    """While too few files have been seen to be sure of the grid, a digest of those that have."""
    unreadable: dict[str, dict[str, str]] = {}
    """For each source, the folders that could not be listed, and why."""


class SeenFile(BaseModel):
    """An input as it was when it was read, and what was wrong with it or its companions, by path."""

    fingerprint: str
    problems: dict[str, str] = {}
    taken: tuple[int, str] | None = None
    """For a text file that was stored whole, its length and digest: if it grows, only the rest is parsed."""


class StoredPair(BaseModel):
    """A pair on the site's grid, in mm toward the satellite, not yet referenced."""

    first: dt.date
    second: dt.date
    source: str
    modified_ns: int
    digest: str
    wavelength_m: float
    note: str | None = None
    los: File
    coherence: File | None
    coarse: File


class TrackInputs(BaseModel):
    """A track's normalised inputs, from which all its products can be rebuilt."""

    settings: str = ""
    grid: Grid | None = None
    files: dict[str, SeenFile] = {}
    pairs: dict[str, StoredPair] = {}
    look: File | None = None
    look_signature: str = ""
    look_problems: dict[str, str] = {}


class UsedPair(BaseModel):
    """A pair as it entered the solution, with the value that was subtracted to reference it."""

    digest: str
    level_mm: float
    early_level_mm: float
    """The level as it could be known on the pair's last date, for detectors."""
    levelled_from: str | None = None
    """For a pair that lacks the reference, a digest of the pairs that stood in for it."""


class Checkpoint(BaseModel):
    """The older dates, reduced to equivalent pairs among the later dates that they touch."""

    front: list[dt.date]
    file: File


class Derived(BaseModel):
    signature: str
    file: File


class TrackSeries(BaseModel):
    """A track's time series."""

    settings: str = ""
    grid: Grid | None = None
    reference: Reference | None = None
    reference_settings: str = ""
    pairs: dict[str, UsedPair] = {}
    maps: dict[dt.date, File] = {}
    checkpoints: dict[dt.date, Checkpoint] = {}
    depth: int = 0
    noise: dict[dt.date, Derived] = {}
    findings: File | None = None


class StationPart(BaseModel):
    """The rows that one file gave for one station."""

    frame: str
    rank: int
    modified_ns: int
    rows: File
    gone: bool = False
    """Its file has been deleted, so it counts only for days that nothing else gives."""


class Station(BaseModel):
    """A station's merged, screened series."""

    parts: dict[str, StationPart] = {}
    series: File | None = None
    lon: float = 0.0
    lat: float = 0.0
    frame: str = ""
    first: dt.date | None = None
    last: dt.date | None = None
    count: int = 0


class GnssState(BaseModel):
    """The site's GNSS network."""

    settings: str = ""
    files: dict[str, SeenFile] = {}
    stations: dict[str, Station] = {}
    changed_from: dt.date | None = None
    """The oldest day whose solutions have changed since `findings` was made."""
    findings: File | None = None
    days: File | None = None


class FusionState(BaseModel):
    """Kriged GNSS and fused 3-D motion, by day."""

    settings: str = ""
    grid: Grid | None = None
    dates: list[dt.date] = []
    kriged: dict[dt.date, Derived] = {}
    maps: dict[dt.date, Derived] = {}
    """For all of `dates` but those that the next pairs will refine, which are worked out when read."""
    lacking: str | None = None
    """Why there are no maps."""


class AlertState(BaseModel):
    """Episodes, every message ever made, and how many of those are known to have been published."""

    episodes: File | None = None
    history: list[File] = []
    count: int = 0
    published: int = 0
    announced: dict[str, int] = {}
    finished: dict[str, int] = {}
    """For each source, the last scan known to have had news for it, and the last that it has worked off."""


class SubscriberState(BaseModel):
    """How many messages of the alert history a subscriber has passed."""

    read: int | None = None
