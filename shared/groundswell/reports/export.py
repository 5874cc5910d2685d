"""Write products to files. A file appears whole or not at all."""

import csv
import datetime as dt
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from groundswell.errors import GroundswellError
from groundswell.gnss.screening import FLAG_NAMES
from groundswell.gnss.stations import StationSeries
from groundswell.progress import Progress, counted, silent
from groundswell.reports.gnss_table import COLUMNS, station_columns

if TYPE_CHECKING:
    import xarray as xr

_CHUNK = 512


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` if all goes well. A pipe is written directly."""
    if path.exists() and not path.is_file() and not path.is_dir():
        yield path
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise GroundswellError(f"cannot write {path}: {error.strerror or error}") from None


def write_netcdf(dataset: "xr.Dataset", path: Path, progress: Progress = silent) -> None:
    """One date at a time, so that memory does not grow with the length of the series."""
    import h5netcdf

    with replacing(path) as partial, h5netcdf.File(partial, "w") as file:
        file.attrs.update(dataset.attrs)
        file.dimensions = dict(dataset.sizes)
        _write_coordinates(file, dataset)
        variables = {name: _create_stack(file, str(name), array) for name, array in dataset.data_vars.items()}
        for time in counted(range(dataset.sizes["time"]), f"Writing {path.name}", progress):
            for name, variable in variables.items():
                variable[time] = dataset[name].variable[time].values


def _write_coordinates(file: Any, dataset: "xr.Dataset") -> None:
    days = dataset["time"].values.astype("datetime64[D]").astype(np.int32)
    for name, array in dataset.coords.items():
        file.create_variable(name, array.dims, data=days if name == "time" else array.values).attrs.update(
            array.attrs
        )
    file["time"].attrs.update({"units": "days since 1970-01-01", "calendar": "standard"})


def _create_stack(file: Any, name: str, array: "xr.DataArray") -> Any:
    chunks = (1, *(min(size, _CHUNK) for size in array.shape[1:]))
    fill = np.float32(np.nan) if array.dtype.kind == "f" else None
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    variable = file.create_variable(name, array.dims, array.dtype, fillvalue=fill, chunks=chunks, **packing)
    variable.attrs.update(array.attrs)
    return variable


def write_gnss_csv(stations: Mapping[str, StationSeries], path: Path) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as stream:
        table = csv.writer(stream, lineterminator="\n")
        table.writerow(["station", "date", *COLUMNS, "flag"])
        for name, station in stations.items():
            rows = zip(
                station.series[["day", "flag"]].tolist(), station_columns(station).tolist(), strict=True
            )
            for (day, flag), values in rows:
                numbers = (f"{value:z.3f}" for value in values)
                table.writerow([as_text(name), dt.date.fromordinal(day), *numbers, FLAG_NAMES[flag]])


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula.

    >>> as_text("CRIM"), as_text("=1+1")
    ('CRIM', "'=1+1")
    """
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
