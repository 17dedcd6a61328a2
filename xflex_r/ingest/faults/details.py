"""A log's customers and restoration times. A cell that cannot be read never stops the count."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xflex_r.errors import InputError
from xflex_r.ingest.faults.windows import Windows
from xflex_r.notices import warn
from xflex_r.schema.dates import Times, all_midnight, arrow_text, read_times

# How operators hide a small number, so that no household can be told.
_BELOW = r"(?i)^(?:<=?|(?:less|fewer) than|under) ?(\d+)$"
_GROUPED = r"^\d{1,3}(?:[,.\s']\d{3})+$"
#: How databases say that the number is missing. A true one is rare, and costs little to lose.
_CODES = (*(10**digits - 1 for digits in range(4, 11)), 2**31 - 1, 2**32 - 1)
_DAY = np.timedelta64(1, "D")


def read_customers(cells: pd.Series, needed: np.ndarray, name: str) -> np.ndarray:
    """Return each row's customers, or NaN. A cell such as ``<20`` counts as half its bound."""
    codes, distinct = pd.factorize(cells)
    text = arrow_text(pd.Series(distinct)).to_pandas().astype(object).fillna("")
    # Customers are whole, so 1.250 has a thousands mark, unless every cell has such decimals.
    is_padded = text.str.contains(r"^$|[.,]000$").all()
    digits = text.str.replace(r"[.,]000$" if is_padded else r"[.,]00?$", "", regex=True)
    digits = digits.mask(digits.str.match(_GROUPED), digits.str.replace(r"\D", "", regex=True))
    bound = text.str.extract(_BELOW, expand=False).astype(float)
    numbers = pd.to_numeric(digits, errors="coerce").fillna(np.ceil(bound / 2))
    is_sound = np.isfinite(numbers) & (numbers >= 0) & ~numbers.isin(_CODES)
    known = np.append(np.where(is_sound, numbers, np.nan), np.nan)
    is_wrong = np.append(text != "", False) & np.isnan(known)
    _report(cells, needed & is_wrong[codes], name, "a number of customers")
    return known[codes]


def read_restored(
    cells: pd.Series,
    began: np.ndarray,
    needed: np.ndarray,
    windows: Windows,
    order: str | None,
    name: str,
) -> np.ndarray:
    """Return each row's restoration in UTC, or NaT. A bare date stands for the end of that day."""
    times, unread = readable_times(cells, order, name)
    if all_midnight(times.clock):
        last_second = times.clock + _DAY - np.timedelta64(1, "s")
        times = times._replace(clock=last_second, ahead=np.full_like(times.ahead, "NaT"))
    restored = windows.utc(times)
    # A date long before the fault, such as 1900-01-01, is a database's way to leave it blank.
    unread |= restored < began - _DAY
    _report(cells, needed & unread, name, "a time after the fault began")
    restored[unread] = np.datetime64("NaT")
    return np.where(restored < began, began, restored)


def readable_times(cells: pd.Series, order: str | None, name: str) -> tuple[Times, np.ndarray]:
    """Return a column's times, and which of its cells are NaT because they could not be read."""
    unread = np.zeros(len(cells), dtype=bool)
    while True:
        try:
            return read_times(cells.mask(unread), order=order, name=name), unread
        except InputError as error:
            wrong = getattr(error, "rows", unread)
            if not (wrong & ~unread).any():
                raise
            unread = unread | wrong


def _report(cells: pd.Series, wrong: np.ndarray, name: str, what: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        warn(
            f"In {name}, a cell that is not {what} is taken as blank: {wrong.sum():,} in all, "
            f"the first being {str(cells.iloc[row])[:60]!r} in data row {row + 1:,}."
        )
