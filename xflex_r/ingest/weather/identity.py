"""Says of any file or folder whether it is weather, and of what kind."""

from __future__ import annotations

import re
import warnings
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from xflex_r.errors import XFlexError
from xflex_r.ingest.weather import folders
from xflex_r.ingest.weather.files import Opener
from xflex_r.ingest.weather.intervals import MAX_STEP
from xflex_r.ingest.weather.layers import Layer
from xflex_r.ingest.weather.notes import Notes
from xflex_r.ingest.weather.products import find_product
from xflex_r.ingest.weather.recognition import Guess, guess_product
from xflex_r.ingest.weather.variables import Names
from xflex_r.notices import quietly
from xflex_r.storage import PathLike

_MOST_FILES = 12
_MOST_FIELDS = 400
#: A table in a binary format must be read whole to see its headers.
_MOST_TABLE_BYTES = 20 << 20


class WeatherKind(NamedTuple):
    """What some weather is.

    Attributes:
        kind: Whether it is a history, such as a reanalysis, or a forecast.
        product: The likeliest product.
        certain: Whether ``weather_features`` would take that product without being told.
        base_times: The runs among the fields that were looked at, in UTC.
    """

    kind: Literal["history", "forecast"]
    product: str
    certain: bool
    base_times: tuple[datetime, ...]


def identify_weather(path: PathLike) -> WeatherKind | None:
    """Tell by content whether a file or folder is weather that ``weather_features`` can read.

    Only a sample is looked at: a dozen files of a folder, and the first fields of each.

    Args:
        path: Any file or folder.

    Returns:
        Its kind, or None for anything else: a damaged file, a fault log, or a table of days.
    """
    with ExitStack() as stack, quietly(), warnings.catch_warnings(action="ignore"):
        opener = Opener(stack, {}, Names(), Notes(tolerant=True), most_fields=_MOST_FIELDS)
        try:
            files = [each for each in folders.expand(path, set()) if _is_worth_opening(each)]
            contents = opener.open(files[:: max(1, -(-len(files) // _MOST_FILES))])
            if not (layers := [layer for layer in contents.layers if _is_series(layer)]):
                return None
            recorded = max(contents.recorded)
            guess = Guess(recorded, True) if recorded else guess_product(layers)
            product = find_product(guess.product)
        except (XFlexError, OSError):
            return None
    if not (product.is_forecast or (product.can_forecast and any(x.is_forecast for x in layers))):
        return WeatherKind("history", *guess, ())
    runs = {int(run) for each in layers if each.run is not None for run in np.unique(each.run)}
    times = (datetime.fromtimestamp(run, UTC).replace(tzinfo=None) for run in sorted(runs))
    return WeatherKind("forecast", *guess, tuple(times))


def _is_worth_opening(path: Path) -> bool:
    if path.is_dir():
        return True
    try:
        head = folders.first_bytes(path)
    except folders.DAMAGE:
        return False
    if folders.is_grib(head) or folders.is_netcdf(head):
        return True
    if head.startswith((b"PK", b"PAR1", b"ARROW1", b"\xd0\xcf")):
        return path.suffix.lower() not in folders.TABLES or path.stat().st_size < _MOST_TABLE_BYTES
    words = set(re.findall(r"\w+", head.replace(b"\0", b"").decode("latin-1")))
    return any(map(Names().find, words))


def _is_series(layer: Layer) -> bool:
    """A table of days or of faults may have a column of weather too, but not at regular hours."""
    if not layer.is_table:
        return True
    gaps = np.diff(np.unique(layer.valid))
    return len(gaps) > 2 and np.mean((gaps <= MAX_STEP) & (gaps % 300 == 0)) > 0.9
