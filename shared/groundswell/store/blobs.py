"""Write-once files: arrays as `.npy`, read and written whole or a run of values at a time."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
    with path.open("r+b") as stream:
        stream.seek(_header_bytes(stream.read(10)) + start * values.itemsize)
        stream.write(values.reshape(-1).view("u1").data)


def read_values(path: Path, start: int, out: "AnyArray") -> None:
    """Fill contiguous `out` from flat index `start`. Unlike a memory map, this holds no pages."""
    with path.open("rb") as stream:
        stream.seek(_header_bytes(stream.read(10)) + start * out.itemsize)
        if stream.readinto(out.reshape(-1).view("u1").data) != out.nbytes:
            raise StoreError(f"{path} is cut short; restore the store from a backup")


def _header_bytes(magic: bytes) -> int:
    return 10 + int.from_bytes(magic[8:10], "little")
