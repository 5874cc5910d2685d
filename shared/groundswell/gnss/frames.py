"""Keep stations in different reference frames apart: their velocities differ by centimetres a year."""

from collections import Counter
from collections.abc import Mapping


def family(frame: str) -> str:
    """A plate's code, or `IGS` for every global frame and for a file that names none.

    >>> family("IGS14"), family(""), family("PA")
    ('IGS', 'IGS', 'PA')
    """
    return frame if len(frame) == 2 else "IGS"


def outsiders(frames: Mapping[str, str]) -> list[str]:
    """The stations whose frame is not of the network's commonest family."""
    counts = Counter(map(family, frames.values()))
    main = min(counts, key=lambda name: (-counts[name], name != "IGS", name), default="")
    return sorted(station for station, frame in frames.items() if family(frame) != main)
