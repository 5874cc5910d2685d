"""The messages that workers exchange, as JSON. Readers ignore fields that they do not know."""

import datetime as dt
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from groundswell.errors import BadInputError
from groundswell.site import GNSS_SOURCE, Name, UtcTime

MAX_MESSAGE_BYTES = 256 << 10

Kind = Literal["offset", "anomaly", "data"]
Status = Literal["opened", "escalated", "updated", "resolved", "retracted"]
Severity = Literal["minor", "moderate", "severe"]
Cause = Literal["ground", "earthquake", "equipment", "unknown"]
SEVERITIES: tuple[Severity, ...] = ("minor", "moderate", "severe")
InputPath = Annotated[str, Field(min_length=1, max_length=4096)]


class Message(BaseModel):
    """What every message has. `version` rises only with a change that an older reader would misread."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    version: Literal[1] = 1
    site: Name
    _topic: ClassVar[str]

    @property
    def topic(self) -> str:
        """The topic's name, without the deployment's prefix."""
        return self._topic

    @property
    def key(self) -> str:
        """Messages with one key are handled in order, by one worker."""
        return self.site


class _Input(Message):
    scan: int | None = None
    """Set by ingest, whose marker follows. Without it, the input is worked off at once."""
    until: dt.date | None = None
    """Data dated after this is left for later."""


class Acquisition(_Input):
    """A file of InSAR motion is ready. Paths are within the track's folder."""

    type: Literal["acquisition"] = "acquisition"
    _topic: ClassVar[str] = "acquisitions"
    track: Name
    path: InputPath
    coherence: InputPath | None = None

    @property
    def key(self) -> str:
        return track_key(self.site, self.track)


class SolutionFile(_Input):
    """A file of GNSS solutions is new or has changed. The path is within the GNSS folder."""

    type: Literal["solution_file"] = "solution_file"
    _topic: ClassVar[str] = "solutions"
    path: InputPath


class _Marker(Message):
    track: Name | None = None
    """The source is this track, or GNSS if there is none."""
    scan: int | None = None
    sources: tuple[str, ...] = ()
    """Every source that had news in this scan."""
    arrived: UtcTime | None = None
    """When the news reached the service, for measuring delay. No result depends on it."""

    @property
    def source(self) -> str:
        return GNSS_SOURCE if self.track is None else f"track:{self.track}"


class ScanClosed(_Marker):
    """Ingest has announced all that one scan found for a source."""

    type: Literal["scan_closed"] = "scan_closed"

    @property
    def topic(self) -> str:
        return "solutions" if self.track is None else "acquisitions"

    @property
    def key(self) -> str:
        return self.site if self.track is None else track_key(self.site, self.track)


class SeriesUpdated(_Marker):
    """A source's series and findings are up to date in the store."""

    type: Literal["series_updated"] = "series_updated"
    _topic: ClassVar[str] = "series"

    @classmethod
    def after(cls, marker: ScanClosed) -> Self:
        return cls.model_validate(marker.model_dump(exclude={"type"}))


class ProductsUpdated(Message):
    """The fused 3-D motion is up to date in the store."""

    type: Literal["products_updated"] = "products_updated"
    _topic: ClassVar[str] = "products"
    newest: dt.date


class Rejected(Message):
    """A file was set aside, or a message could not be handled."""

    type: Literal["rejected"] = "rejected"
    _topic: ClassVar[str] = "rejected"
    reason: str
    file: str | None = None
    """The input, by its path from the site file."""
    worker: str | None = None
    message: str | None = None
    """The message that `worker` could not handle, in base64, for `groundswell replay`."""


class Alert(Message):
    """One revision of an episode. `id` and `revision` identify the message, which may be delivered twice."""

    type: Literal["alert"] = "alert"
    _topic: ClassVar[str] = "alerts"
    id: str
    revision: int
    kind: Kind
    status: Status
    severity: Severity
    cause: Cause
    onset: dt.date
    as_of: dt.date
    lon: float
    lat: float
    stations: tuple[str, ...]
    tracks: tuple[str, ...]
    size_mm: float
    sigma_mm: float
    summary: str

    @property
    def is_open(self) -> bool:
        return self.status not in ("resolved", "retracted")

    @property
    def is_page(self) -> bool:
        return self.kind != "data" and self.status in ("opened", "escalated") and self.severity != "minor"


AnyMessage = Acquisition | SolutionFile | ScanClosed | SeriesUpdated | ProductsUpdated | Rejected | Alert
_ADAPTER: TypeAdapter[Any] = TypeAdapter(Annotated[AnyMessage, Field(discriminator="type")])


def track_key(site: str, track: str) -> str:
    return f"{site}/{track}"


def encode(message: Message) -> bytes:
    return message.model_dump_json().encode()


def decode(raw: bytes) -> AnyMessage:
    """The message in `raw`.

    >>> decode(b'{"type": "solution_file", "site": "kilauea", "path": "CRIM.tenv3"}').topic
    'solutions'
    """
    if len(raw) > MAX_MESSAGE_BYTES:
        raise BadInputError(f"larger than the limit of {MAX_MESSAGE_BYTES >> 10} KiB for a message")
    try:
        return _ADAPTER.validate_json(raw)
    except ValidationError as error:
        problems = [
            f"{'.'.join(map(str, e['loc'][1:])) or 'message'}: {e['msg'][:200]}" for e in error.errors()
        ]
        raise BadInputError("; ".join(problems[:5])) from None
