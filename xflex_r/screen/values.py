"""Reads columns of weather as numbers, and blanks what is no measurement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xflex_r.arrays import Floats
from xflex_r.counting import counted
from xflex_r.errors import listing
from xflex_r.schema.names import as_text
from xflex_r.screen.climate import ColumnClimate, kind_of, might_be_code
from xflex_r.screen.declarations import is_accepted
from xflex_r.screen.findings import Finding
from xflex_r.screen.words import read_words

#: With fewer different values, a column that is not named like weather may be a list of classes.
_FEWEST_MEASUREMENTS = 10


class Column(NamedTuple):
    """A column as numbers, the rows that were blanked, and what was found."""

    values: Floats
    blanked: NDArray[np.bool_]
    findings: list[Finding]


def numbers_of(column: pd.Series, *, lenient: bool = False) -> Column | None:
    """Read a column's numbers and stations' words. Give None if it holds something else.

    With ``lenient``, other text is blanked, as a daily job must not stop for one cell.
    """
    name, none = str(column.name), np.zeros(len(column), bool)
    if column.dtype.kind in "fiu":
        return Column(column.to_numpy(float, na_value=np.nan), none, [])
    if column.dtype.kind in "bmMc" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    if pd.api.types.infer_dtype(column) == "boolean":
        return None
    values, meanings, unreadable = read_words(column, kind_of(name))
    if unreadable.any() and not (lenient and unreadable.sum() <= column.notna().sum() / 2):
        return None
    findings = []
    if meanings:
        read = [
            f"{word!r} as {'missing' if np.isnan(value) else f'{value:g}'}"
            for word, value in list(meanings.items())[:5]
        ]
        text = f"The column {name!r} holds words, which are read so: {', '.join(read)}."
        findings.append(Finding(f"words:{name}", "note", text))
    if unreadable.any():
        words = listing(column[unreadable].astype(str).unique(), 3)
        text = f"The column {name!r} holds {words}, which is no number, and counts as missing."
        findings.append(Finding(f"words:{name}", "note", text))
    if findings and not findings[0].stands:
        return None
    missing = np.isnan(values) & column.notna().to_numpy()
    return Column(values, missing, findings)


def unsound(name: str, values: Floats, climate: ColumnClimate | None) -> NDArray[np.bool_]:
    """Tell the codes and the impossible values, but for those that the user has accepted."""
    if climate is None:
        wrong = might_be_code(values) & (np.abs(values) > 100)
    else:
        wrong = (climate.codes(values) | climate.impossible(values)) & np.isfinite(values)
    if is_accepted(f"value:{name}"):
        return np.zeros(len(values), bool)
    for value in np.unique(values[wrong]):
        if is_accepted(value_key(name, value)):
            wrong &= values != value
    return wrong


def value_key(name: str, *values: float) -> str:
    return f"value:{name}" + (f":{as_text(values[0])}" if len(values) == 1 else "")


def describe_values(name: str, wrong: Floats) -> tuple[str, str]:
    """Return the key of some unsound values, and the words that name them."""
    distinct = np.unique(wrong)
    shown = ", ".join(f"{each:g}" for each in distinct[:3]) + " and others" * (len(distinct) > 3)
    what = "a code for a missing value" if might_be_code(distinct).all() else "impossible"
    return value_key(name, *distinct), f"{name!r} of {shown}, which is {what}"


def sound_column(
    column: pd.Series, climate: ColumnClimate | None = None, *, lenient: bool = False
) -> Column | None:
    """Do ``numbers_of``, and blank what is unsound: by a model's climate, or else by its own."""
    if (read := numbers_of(column, lenient=lenient)) is None:
        return None
    name, values = str(column.name), read.values
    climate = climate or ColumnClimate.of(name, values)
    wrong = unsound(name, values, climate)
    if lenient:
        wrong |= np.isinf(values)
    if not wrong.any():
        return read
    if kind_of(name) == "other" and len(np.unique(values[~wrong])) < _FEWEST_MEASUREMENTS:
        return read
    key, words = describe_values(name, values[wrong])
    text = f"The weather has {words}. It is blanked in {counted(wrong.sum(), 'row')}."
    findings = [*read.findings, Finding(key, "note", text)]
    return Column(np.where(wrong, np.nan, values), read.blanked | wrong, findings)


def with_columns(frame: pd.DataFrame, columns: dict[str, Floats]) -> pd.DataFrame:
    """Return the table with these values. If none of them is new, it is the same object."""
    changed = {
        name: values
        for name, values in columns.items()
        if name not in frame
        or frame[name].dtype.kind not in "fiu"
        or not np.array_equal(frame[name].to_numpy(float, na_value=np.nan), values, equal_nan=True)
    }
    return frame.assign(**changed) if changed else frame
