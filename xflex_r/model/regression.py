"""What every kind of model shows of the qgam and GJRM fit inside each district."""

from __future__ import annotations

from typing import Any, Protocol

import pandas as pd

from xflex_r.distributions import Spliced
from xflex_r.errors import XFlexWarning
from xflex_r.model.fits.bulk import BulkFit
from xflex_r.model.fits.tail import TailFit
from xflex_r.model.methods.base import MethodFit
from xflex_r.model.provenance import Provenance
from xflex_r.model.specification import Specification


class Regression(Protocol):
    """A fitted bulk and tail. It is an ``XFlexForecast``, which describes each member."""

    @property
    def specification(self) -> Specification: ...

    @property
    def parts_(self) -> MethodFit: ...

    @property
    def bulk_(self) -> BulkFit: ...

    @property
    def tail_(self) -> TailFit | None: ...

    @property
    def shape_(self) -> float | None: ...

    @property
    def provenance_(self) -> Provenance: ...

    @property
    def training_ranges_(self) -> dict[str, tuple[float, float]]: ...

    @property
    def training_levels_(self) -> dict[str, list[str]]: ...

    def predict(self, data: Any, *, warn: bool = True) -> Spliced: ...

    def outside_range(self, data: Any) -> pd.DataFrame: ...

    def fit_warnings(self) -> list[XFlexWarning]: ...
