"""Checks on a file that must come before xarray opens it."""

from __future__ import annotations

import importlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from xflex_r.errors import InputError, SetupError
from xflex_r.ingest.weather import limits
from xflex_r.ingest.weather.layers import require_size, unreadable


def require_package(name: str, source: str) -> Any:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(name)
    except (ImportError, RuntimeError) as error:
        raise SetupError(
            f"Reading {source} needs the Python package {name} ({error}). "
            "Install it with: pip install 'xflex-r[weather]'"
        ) from None


def _require_array(source: str, shape: tuple[int, ...], chunk_bytes: int) -> None:
    """Check a declared array before xarray loads coordinates or a library inflates a chunk."""
    if max(shape, default=0) > limits.MAX_GRID_CELLS:
        require_size(source, cells=max(shape))
    if chunk_bytes > limits.MAX_CHUNK_BYTES:
        raise InputError(
            f"{source} is stored in chunks of {chunk_bytes / 2**30:,.1f} GiB, and the limit is "
            f"{limits.MAX_CHUNK_BYTES >> 30} GiB. Save it with smaller chunks."
        )


def check_netcdf(path: Path, source: str) -> None:
    """Refuse a NetCDF file that is cut short or declares too much."""
    netcdf = require_package("netCDF4", source)
    try:
        with netcdf.Dataset(path.absolute()) as dataset:
            declared = 0
            for variable in dataset.variables.values():
                width, chunks = getattr(variable.dtype, "itemsize", 0), variable.chunking()
                width = width if isinstance(width, int) else 0
                chunk = math.prod(chunks) if isinstance(chunks, list) else 0
                _require_array(source, variable.shape, chunk * width)
                declared += math.prod(variable.shape) * width
            classic = dataset.data_model.startswith("NETCDF3")
            declared += _header_bytes(dataset) if classic else 0
    except (OSError, RuntimeError) as error:
        raise unreadable(source, getattr(error, "strerror", error)) from None
    # The library reads the lost end of a classic file as zeros, without complaint.
    if classic and declared > path.stat().st_size:
        raise unreadable(source, f"it has {path.stat().st_size:,} bytes of {declared:,}")


def check_zarr(path: Path, source: str) -> None:
    """Refuse a Zarr store that declares too much."""
    try:
        arrays = list(require_package("zarr", source).open_group(str(path), mode="r").arrays())
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise unreadable(source, error) from None
    for _, array in arrays:
        _require_array(source, array.shape, math.prod(array.chunks) * array.dtype.itemsize)


def _header_bytes(dataset: Any) -> int:
    """Return the least room that a classic file's header can take."""

    def counted(value: Any) -> int:
        size = len(value) if isinstance(value, str) else np.asarray(value).nbytes
        return 4 + -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        return 8 + sum(counted(n) + 4 + counted(owner.getncattr(n)) for n in owner.ncattrs())

    offset = 4 if dataset.data_model == "NETCDF3_CLASSIC" else 8
    size = 24 + attributes(dataset) + sum(counted(name) + 4 for name in dataset.dimensions)
    for name, variable in dataset.variables.items():
        size += counted(name) + 12 + 4 * variable.ndim + attributes(variable) + offset
    return size
