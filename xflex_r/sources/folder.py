"""A folder of downloads. Each history or run in it is a folder with a receipt of what it holds.

Readers skip names that start with a dot. So unfinished work lies in ``.partial``, and whatever
was fetched for other sites or variables in ``.aside``, from where it returns when it is wanted.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import filelock
import pydantic

from xflex_r.errors import InputError, SetupError
from xflex_r.sources.http import SourceUnavailableError
from xflex_r.sources.wanted import Box, Point
from xflex_r.storage import PathLike, atomic_path, content_sha256, require_writable, write_text

if TYPE_CHECKING:
    import xarray as xr

RECEIPT = ".fetched.json"
PARTIAL = ".partial"
_ASIDE = ".aside"


class Receipt(pydantic.BaseModel):
    """What one history or run holds. ``weather_features`` reads ``product`` from it."""

    version: Literal[1] = 1
    provider: str
    product: str
    credit: str
    variables: tuple[str, ...]
    #: Series at points, or a grid over a box.
    points: list[Point] | None = None
    box: Box | None = None
    base_time: datetime | None = None
    hours: int = 0
    #: A run's files, with their sizes.
    files: dict[str, int] = {}
    #: How Open-Meteo chose each point's cell. Earlier releases left it to choose one on land.
    cell_selection: str = "land"
    #: What is wrong with a run, which is said again whenever it is used.
    shortfalls: list[str] = []

    @property
    def name(self) -> str:
        """The name of its folder, which differs wherever the content does."""
        content = [self.provider, self.product, self.variables, self.points, self.box, self.hours]
        content += [] if self.cell_selection == "land" else [self.cell_selection]
        start = f"{self.base_time:%Y-%m-%dT%H}Z" if self.base_time else self.product
        return f"{start}-{content_sha256(content)[:8]}"

    def write(self, folder: Path) -> None:
        """Put the receipt in a folder."""
        write_text(folder / RECEIPT, self.model_dump_json())


def receipts(folder: Path, *, aside: bool = False) -> dict[Path, Receipt]:
    """Return the histories and runs that readers see, and with ``aside`` then the others too."""
    found = {}
    for parent in [folder, folder / _ASIDE] if aside else [folder]:
        for path in sorted(parent.glob(f"[!.]*/{RECEIPT}")):
            try:
                found[path.parent] = Receipt.model_validate_json(path.read_bytes())
            except pydantic.ValidationError:
                continue
    return found


def cell_selection_of(folder: PathLike) -> str | None:
    """Return how Open-Meteo chose the cells of a folder's downloads, if it has any."""
    held = receipts(Path(folder).expanduser(), aside=True).values()
    return next((each.cell_selection for each in held if each.provider == "open-meteo"), None)


def move(path: Path, folder: Path, *, aside: bool) -> Path:
    """Hide a history or run from readers, or show it to them."""
    target = (folder / _ASIDE if aside else folder) / path.name
    if target != path:
        target.parent.mkdir(exist_ok=True)
        if target.exists():
            discard(target, folder)
        path.rename(target)
    return target


def discard(path: Path, folder: Path) -> None:
    """Delete a history or run, so that no reader sees half of it."""
    hidden = folder / ".discarded"
    shutil.rmtree(hidden, ignore_errors=True)
    shutil.rmtree(path.rename(hidden))


@contextmanager
def locked(folder: PathLike) -> Iterator[Path]:
    """Make the folder, and keep other downloads out of it."""
    path = Path(folder).expanduser()
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; give the name of a folder to download into.")
    require_writable(path / ".lock")
    path.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise SourceUnavailableError(
            f"Another download is writing to {path}. Try again when it has ended."
        ) from None
    try:
        # What a killed download was in the middle of writing.
        for each in receipts(path):
            for leftover in each.glob(".*.partial.*"):
                leftover.unlink()
        yield path
    finally:
        lock.release()


def require_packages(*names: str) -> None:
    """Say how to install the optional packages, before anything is downloaded."""
    for name in names:
        try:
            import_module(name)
        except (ImportError, RuntimeError) as error:
            raise SetupError(
                f"This download needs the Python package {name} ({error}). "
                "Install it with: pip install 'xflex-r[weather]'"
            ) from None


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write compressed NetCDF, whole or not at all."""
    packing = {name: {"zlib": True, "complevel": 1, "dtype": "float32"} for name in dataset}
    with atomic_path(path) as temporary:
        dataset.drop_encoding().to_netcdf(temporary, engine="netcdf4", encoding=packing)
