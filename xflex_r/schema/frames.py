"""Any table as a pandas DataFrame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd
import pyarrow as pa

from xflex_r.errors import InputError, listing

__all__ = ["as_frame"]


@dataclass(frozen=True, eq=False)
class Checked:
    """A table whose keys have been checked, so that whoever is given it need not check again.

    Attributes:
        frame: The rows, with the keys under their usual names. Do not change the keys.
        source: What messages call the table.
    """

    frame: pd.DataFrame
    source: str

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: Any) -> Self:
        """Return some of the rows, by a mask or by distinct positions, without a new check."""
        return replace(self, frame=self.frame.iloc[getattr(rows, "values", rows)])

    @cached_property
    def districts(self) -> list[str]:
        """The districts' names, in the order of the rows."""
        return list(self.frame["district"].unique())

    @property
    def extent(self) -> str:
        """The districts and the period, for a message."""
        return extent(self.frame)


def as_frame(data: Any, source: str = "the table") -> pd.DataFrame:
    """Return any table as a pandas DataFrame. A DataFrame is returned as it is.

    Args:
        data: A DataFrame, a pyarrow Table, a dict of columns, or anything with the Arrow stream
            interface (``__arrow_c_stream__``), such as a Polars DataFrame or a DuckDB relation.
        source: What messages call the table.

    Returns:
        The rows. Arrow's decimals become floats, and its dates become ``datetime64``.

    Raises:
        InputError: ``data`` is not a table.

    Example:
        >>> import pyarrow as pa
        >>> as_frame(pa.table({"faults": [3, 0]}))["faults"].tolist()
        [3, 0]
    """
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Checked):
        return data.frame
    kind = type(data).__name__
    if hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.Series):
        try:
            table = pa.RecordBatchReader.from_stream(data).read_all()
            columns = [plain_column(column) for column in table.columns]
            plain = pa.table(columns, names=table.column_names, metadata=table.schema.metadata)
            return plain.to_pandas(date_as_object=False)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"Cannot read {source}, a {kind}, as a table: {error}") from None
    if hasattr(data, "to_pandas") and isinstance(frame := data.to_pandas(), pd.DataFrame):
        return frame
    if isinstance(data, Mapping) and data:  # Columns by name. Single values alone make one row.
        is_row = all(map(pd.api.types.is_scalar, data.values()))
        try:
            return pd.DataFrame(dict(data), index=[0] if is_row else None)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"Cannot read {source}, a dict, as columns of one length: {error}"
            ) from None
    lazy = " Collect or compute it first." if {"collect", "compute"} & set(dir(data)) else ""
    raise InputError(
        f"Give {source} as a pandas DataFrame or a pyarrow Table, as a dict of columns, or as "
        f"another table with the Arrow stream interface, not a {kind}.{lazy}"
    )


def plain_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column in a type that pandas computes with, whichever program made it."""
    kind = column.type
    if pa.types.is_decimal(kind):
        # By way of text, each is rounded correctly.
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_null(kind):
        return column.cast(pa.float64())
    if str(kind) == "string_view":
        return column.cast(pa.large_string())
    if pa.types.is_dictionary(kind) and column.num_chunks:
        return pa.chunked_array(
            pa.DictionaryArray.from_arrays(
                chunk.indices.cast(pa.int32()),
                plain_column(pa.chunked_array([chunk.dictionary])).combine_chunks(),
                ordered=kind.ordered,
            )
            for chunk in column.chunks
        )
    return column


def extent(frame: pd.DataFrame) -> str:
    """Name the districts and the period of a table with those keys, for a message."""
    dates = frame["date"]
    districts = listing(frame["district"].unique(), 3)
    return f"{districts}; {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
