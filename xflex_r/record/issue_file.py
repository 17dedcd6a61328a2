"""One issued forecast as a Parquet file, with a row for each district and day."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from xflex_r import __version__
from xflex_r.codec import decode, encode
from xflex_r.distributions.base import QUANTILE_LEVELS
from xflex_r.ensemble import Bands, EnsembleForecast
from xflex_r.ensemble.bands import DistrictBands, bands_for, bands_from_table
from xflex_r.ensemble.coverage import CELL_KEYS
from xflex_r.errors import ModelFileError
from xflex_r.model import Model, load
from xflex_r.notices import quietly
from xflex_r.record import part_names
from xflex_r.record.recipe import Recipe
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.members import MEMBER_KEYS
from xflex_r.storage import atomic_path, damaged, file_sha256

VERSION = 2
#: The folder of models and corrections. pandas and Spark pass over a name that starts so.
PARTS = "_parts"
#: Where the distribution is tabulated: every count to 20, then in steps of about an eighth.
CDF_COUNTS = np.unique(np.r_[:20, np.geomspace(20, 20_000, 61).round()]).astype(np.int64)
_HEADER_KEY = b"xflex-r"
_TIME, _NUMBER, _TEXT = pa.timestamp("us"), pa.float64(), pa.string()
_LIMITS = ("amber", "red", "green_rule", "red_rule")
_PLAIN = {
    "district": _TEXT,
    "base_time": _TIME,
    "lead_hours": _NUMBER,
    "date": _TIME,
    "issued": _TIME,
    "reason": _TEXT,
    **{f"q{level:g}": _NUMBER for level in QUANTILE_LEVELS},
    **dict.fromkeys(("p_green", "p_amber", "p_red"), _NUMBER),
    "band": _TEXT,
    **dict.fromkeys(_LIMITS, _NUMBER),
    "members": pa.int64(),
    "outside_range": _TEXT,
    "outside_weight": _NUMBER,
    "model_sha256": _TEXT,
}


class Header(NamedTuple):
    """What an issue keeps beside its rows. ``parts`` are hashes, by name in the run folder."""

    recipe: dict[str, Any]
    warnings: list[str]
    shortfalls: list[str]
    credits: list[str]
    parts: dict[str, str] = {}  # noqa: RUF012
    release: str = __version__
    version: int = VERSION
    #: The user gave the time of issue, which is then not the clock's.
    time_given: bool = False
    #: The head of the record's chain before this issue. Version 1 has none.
    previous: str | None = None


@dataclass(frozen=True)
class Issue:
    """One kept forecast. Reading it raises a ModelFileError if it is damaged, or too new.

    Attributes:
        path: its file.
        base_time: the start of its weather run, in UTC.
    """

    path: Path
    base_time: pd.Timestamp

    def _read(self, columns: list[str] | None) -> pa.Table:
        try:
            with pq.ParquetFile(self.path) as file:
                table = file.read(columns)
            version = json.loads(table.schema.metadata[_HEADER_KEY])["version"]
        except (pa.ArrowException, OSError, LookupError, TypeError, ValueError):
            raise damaged(self.path, "it is not a whole issue") from None
        if version > VERSION:
            raise ModelFileError(
                f"{self.path} has format version {version}, and this release reads up to "
                f"{VERSION}. Upgrade xflex-r."
            )
        return table

    @cached_property
    def header(self) -> Header:
        """The options, warnings and files of the issue."""
        stored = json.loads(self._read(["issued"]).schema.metadata[_HEADER_KEY])
        try:
            return decode(Header, stored)
        except (LookupError, TypeError, AttributeError, ValueError):
            raise damaged(self.path, "its header is not whole") from None

    def table(self) -> pa.Table:
        """Return the whole file as it is stored."""
        return self._read(None)

    def cells(self) -> pd.DataFrame:
        """Return a row for each district and day: its forecast, or the ``reason`` for none."""
        return self._read(list(_PLAIN)).to_pandas(coerce_temporal_nanoseconds=True)

    def cdf(self) -> np.ndarray:
        """Return for each row of ``cells`` its chances of at most each of ``CDF_COUNTS``."""
        return self._read(["cdf"])["cdf"].to_numpy()

    def members(self, *, weather: bool = True) -> pd.DataFrame:
        """Return the members as they came, before any correction.

        Args:
            weather: give their weather as well as their keys.
        """
        table = self._read([*CELL_KEYS, "member", *(["weather", "labels"] if weather else [])])
        cell = pc.list_parent_indices(table["member"]).to_numpy()
        frame = table.select(CELL_KEYS).to_pandas(coerce_temporal_nanoseconds=True).iloc[cell]
        columns = {"member": pc.list_flatten(table["member"]).to_numpy()}
        for kind in ("weather", "labels") if weather else ():
            maps = table[kind].combine_chunks()
            for name in pc.unique(maps.keys).to_pylist():
                values = pc.list_flatten(maps.items.filter(pc.equal(maps.keys, name)))
                columns[name] = values.to_numpy(zero_copy_only=False)
        frame = frame.assign(**columns).reset_index(drop=True)
        return frame[[*MEMBER_KEYS, *(name for name in frame if name not in MEMBER_KEYS)]]

    @property
    def bands(self) -> ByDistrict[Bands]:
        """The limits of each district that had a forecast."""
        cells = self.cells().dropna(subset="amber").drop_duplicates("district")
        return bands_from_table(cells) if len(cells) else ByDistrict()

    @cached_property
    def parts(self) -> dict[str, Path]:
        """The kept model and the other files that made the forecast, checked by their hashes."""
        folder = self.path.parents[1] / PARTS
        for digest in self.header.parts.values():
            if not (folder / digest).is_file() or file_sha256(folder / digest) != digest:
                raise damaged(self.path, f"{folder / digest} is missing or changed")
        return {name: folder / digest for name, digest in self.header.parts.items()}

    @property
    def model(self) -> Model:
        """The model that issued it."""
        return _kept_model(self.parts[part_names.MODEL])

    def rebuild(self) -> EnsembleForecast:
        """Return the forecast itself, made again from the kept model and members. Needs no R."""
        with quietly():
            return Recipe.from_settings(self.header.recipe).issue(
                self.model, self.members(), self.parts
            )


_kept_model = lru_cache(maxsize=2)(load)


def write_issue(
    path: Path,
    forecast: EnsembleForecast,
    members: pd.DataFrame,
    bands: DistrictBands,
    header: Header,
    issued: pd.Timestamp,
) -> None:
    """Write the file, whole or not at all."""
    table = issue_table(forecast, members, bands, header, issued)
    with atomic_path(path) as temporary:
        pq.write_table(table, temporary, compression="zstd")


def issue_table(
    forecast: EnsembleForecast,
    members: pd.DataFrame,
    bands: DistrictBands,
    header: Header,
    issued: pd.Timestamp,
) -> pa.Table:
    made = forecast.table(bands=bands)
    limits = {name: asdict(bands_for(bands, name)) for name in made["district"].unique()}
    made = made.join(pd.DataFrame(limits, index=_LIMITS).T, on="district")
    cells = pd.concat([each for each in (made, forecast.missing) if len(each)], ignore_index=True)
    cells = cells.assign(issued=issued, model_sha256=header.parts[part_names.MODEL])
    cells = (
        cells.reindex(columns=list(_PLAIN)).astype(object).where(lambda each: each.notna(), None)
    )
    columns = {name: pa.array(cells[name].tolist(), kind) for name, kind in _PLAIN.items()}

    cdf = forecast.dist.cdf(CDF_COUNTS[:, None]).T.ravel() if len(made) else np.zeros(0)
    sizes = np.where(np.arange(len(cells)) < len(made), len(CDF_COUNTS), 0)
    columns |= {
        "cdf_counts": _lists(np.tile(CDF_COUNTS, len(made)), sizes),
        "cdf": _lists(cdf, sizes),
    }

    keys = ["district", "date"]
    places = pd.MultiIndex.from_frame(cells[keys].astype({"date": "M8[ns]"}))
    cell = places.get_indexer(pd.MultiIndex.from_frame(members[keys]))
    members, sizes = (
        members.iloc[np.argsort(cell, kind="stable")],
        np.bincount(cell, minlength=len(cells)),
    )
    columns["member"] = _lists(members["member"].to_numpy(np.int64), sizes)
    values = members.drop(columns=MEMBER_KEYS)
    numeric = values.select_dtypes("number")
    columns["weather"] = _maps(numeric.astype(float), sizes, _NUMBER)
    columns["labels"] = _maps(values.drop(columns=numeric.columns).astype("string"), sizes, _TEXT)

    table = pa.table(columns, metadata={_HEADER_KEY: json.dumps(encode(header))})
    return table.sort_by([(key, "ascending") for key in keys])


def _offsets(sizes: np.ndarray) -> pa.Array:
    return pa.array(np.r_[0, np.cumsum(sizes)], pa.int32())


def _lists(values: Any, sizes: np.ndarray) -> pa.Array:
    return pa.ListArray.from_arrays(_offsets(sizes), values)


def _maps(values: pd.DataFrame, sizes: np.ndarray, kind: pa.DataType) -> pa.Array:
    """Return for each cell a map from a column's name to its members' values.

    The names are data, so that every issue has the same columns, whatever its model uses.
    """
    lists = [
        _lists(pa.array(each.to_numpy(object), kind, from_pandas=True), sizes)
        for _, each in values.items()
    ]
    count, cells = len(lists), len(sizes)
    items = pa.concat_arrays([pa.array([], pa.list_(kind)), *lists])
    by_cell = np.arange(count * cells).reshape(count, cells).T.ravel()
    keys = pa.array(list(values.columns) * cells, _TEXT)
    return pa.MapArray.from_arrays(_offsets(np.full(cells, count)), keys, items.take(by_cell))
