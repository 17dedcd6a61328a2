"""Plain Python data to R and back. Only a worker imports this, as it imports rpy2.

| Python | R |
|---|---|
| dict | named list |
| list | list |
| str, or a tuple of str | character vector (comes back as a list of str) |
| number, bool, array | double or logical vector, or matrix (comes back as an array) |
| None | NULL |
"""

from __future__ import annotations

from typing import Any

import numpy as np
import rpy2.rinterface as r


def to_r(value: Any) -> Any:
    if value is None:
        return r.NULL
    if isinstance(value, dict):
        items = r.ListSexpVector([to_r(item) for item in value.values()])
        items.names = r.StrSexpVector(list(value))
        return items
    if isinstance(value, list):
        return r.ListSexpVector([to_r(item) for item in value])
    if isinstance(value, str):
        return r.StrSexpVector([value])
    array = np.asarray(value)
    if array.dtype.kind == "U":
        return r.StrSexpVector(array.tolist())
    if array.dtype.kind == "b":
        return r.BoolSexpVector(array.ravel().tolist())
    # Counts travel as doubles: R's integers stop at 2 ** 31, and use that value for NA.
    numbers = np.ascontiguousarray(array.ravel(order="F"), dtype=float)
    vector = r.FloatSexpVector.from_memoryview(memoryview(numbers))
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def from_r(value: Any) -> Any:
    if value.typeof == r.RTYPES.NILSXP:
        return None
    if value.typeof == r.RTYPES.VECSXP:
        items = [from_r(item) for item in value]
        named = "names" in list(value.list_attrs())
        return dict(zip(value.do_slot("names"), items, strict=True)) if named else items
    if value.typeof == r.RTYPES.STRSXP:
        return [str(text) for text in value]
    if value.typeof == r.RTYPES.LGLSXP:
        return np.array([item is True for item in value], dtype=bool)
    flat = r.baseenv["as.double"](value)
    numbers = np.array(flat.memoryview()) if len(flat) else np.empty(0)
    if "dim" in list(value.list_attrs()):
        return np.ascontiguousarray(numbers.reshape(tuple(value.do_slot("dim")), order="F"))
    return numbers
