"""Write-once files: arrays as `.npy`, read and written whole or a run of values at a time."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from groundswell.errors import StoreError

if TYPE_CHECKING:
    from groundswell.arrays import AnyArray


def write_synced(path: Path, content: bytes) -> None:
    with path.open("xb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def sync(path: Path) -> None:
    """Make a file's content, or a folder's entries, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def create_array(path: Path, shape: tuple[int, ...], dtype: Any) -> None:
    """Start an array file, to be filled by `write_values`."""
    import numpy as np

    header = {"descr": np.lib.format.dtype_to_descr(np.dtype(dtype)), "fortran_order": False, "shape": shape}
    with path.open("xb") as stream:
        np.lib.format.write_array_header_1_0(stream, header)


def write_values(path: Path, start: int, values: "AnyArray") -> None:
    """Write contiguous `values` from flat index `start`."""
    with path.open("r+b", buffering=0) as stream:
        stream.seek(_header_bytes(stream) + start * values.itemsize)
        rest = values.reshape(-1).view("u1").data
        while rest:
            rest = rest[stream.write(rest) :]


def read_values(path: Path, start: int, out: "AnyArray") -> None:
    """Fill contiguous `out` from flat index `start`. Unlike a memory map, this holds no pages."""
    read_runs(path, [start], out.reshape(1, -1))


def read_runs(path: Path, starts: Iterable[int], out: "AnyArray") -> None:
    """Fill each row of `out` from its own flat index."""
    with path.open("rb", buffering=0) as stream:
        header = _header_bytes(stream)
        for start, row in zip(starts, out, strict=True):
            if os.preadv(stream.fileno(), [row.data], header + start * out.itemsize) != row.nbytes:
                raise StoreError(f"{path} is cut short; restore the store from a backup")


def _header_bytes(stream: BinaryIO) -> int:
    return 10 + int.from_bytes(stream.read(10)[8:], "little")
