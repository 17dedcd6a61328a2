"""Many files as one indexed archive, checked against the product that the user named."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from xflex_r.errors import InputError, listing
from xflex_r.ingest.weather.files import Opener, Source
from xflex_r.ingest.weather.intervals import MAX_STEP
from xflex_r.ingest.weather.layers import CONTROL, HRES, Contents, Layer
from xflex_r.ingest.weather.products import Product, find_product
from xflex_r.ingest.weather.variables import DAY, HOUR, VARIABLES, Conversion, conversion

_CLASS_PRODUCTS = {"ea": "era5", "l5": "era5-land"}


@contextmanager
def open_weather(
    sources: Source | Iterable[Source],
    *,
    product: str,
    units: Mapping[str, str] | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Iterator[Archive]:
    """Index weather without reading its fields, for use in a ``with`` statement.

    Args:
        sources: Files, folders, patterns, xarray Datasets or DataFrames of point series.
        product: Such as ``"era5"``, ``"era5-land"`` or ``"ens"``.
        units: Units of the variables for which the files give none, such as ``{"tp": "mm"}``.
        reading: Options of ``read_table``, for point series.
    """
    chosen = find_product(product)
    with ExitStack() as stack:
        yield Archive(Opener(stack, reading or {}).open(sources), chosen, units or {})


class Archive:
    """What the files hold. Times are seconds since 1970 UTC."""

    def __init__(self, contents: Contents, product: Product, units: Mapping[str, str]) -> None:
        self.product = product
        self.unused = sorted(contents.unused)
        self._units = units
        if not contents.layers:
            raise InputError(
                f"The weather files hold none of {', '.join(VARIABLES)}. They hold "
                f"{listing(self.unused, 12) or 'nothing'}. Download the surface variables."
            )
        self._layers: dict[tuple[str, int | None], list[Layer]] = defaultdict(list)
        self._steps: dict[str, int] = {}
        for layer in sorted(contents.layers, key=lambda each: each.rank):
            _require_product(layer, product)
            runs = np.unique(layer.run).tolist() if product.is_forecast else [None]  # type: ignore[arg-type]
            for run in runs:
                self._layers[layer.alias.variable, run].append(layer)
        self.variables = [name for name in VARIABLES if any(k[0] == name for k in self._layers)]
        #: The base times of forecasts. A reanalysis has one run, None.
        self.runs: list[Any] = sorted({run for _, run in self._layers})  # type: ignore[type-var]

    def layers(self, variable: str, run: int | None) -> list[Layer]:
        """Return a variable's layers, the preferred first."""
        return self._layers.get((variable, run), [])

    def conversion(self, layer: Layer) -> Conversion:
        """Return the factor and offset from a layer's unit to ours."""
        return conversion(layer.alias, layer.name, layer.unit, self._units, layer.source)

    def period(self, variables: Iterable[str], run: int | None) -> tuple[int, int] | None:
        """Return the first and last stamp of these variables, if there are any."""
        ends = [
            layer.period if run is None else _ends(layer.valid[layer.run == run])
            for name in variables
            for layer in self.layers(name, run)
        ]
        return _ends(np.array(ends)) if ends else None

    def members(self, variables: Iterable[str], run: int | None) -> np.ndarray:
        """Return a run's members. The control is among them only where HRES is not."""
        if run is None:
            return np.array([HRES])
        found = {
            int(member)
            for name in variables
            for layer in self.layers(name, run)
            for member in layer.members
        }
        return np.array(sorted(found - {CONTROL} if HRES in found else found))

    def step(self, variable: str) -> int:
        """Return the usual seconds between a reanalysis variable's stamps."""
        if variable not in self._steps:
            layers = self.layers(variable, None)
            gaps = np.diff(np.unique(np.concatenate([layer.valid for layer in layers])))
            self._steps[variable] = int(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else HOUR
        step = self._steps[variable]
        # Only ERA5's products say what a value covers, however far apart the values are.
        if step > MAX_STEP and (VARIABLES[variable].kind == "state" or not self.product.step):
            spacing = f"{step / DAY:g} days" if step >= 2 * DAY else f"{step / HOUR:g} hours"
            raise InputError(
                f"{variable} in {self.layers(variable, None)[0].source} has a value every "
                f"{spacing}, and daily features need one at least every 6 hours. Download "
                "hourly data."
            )
        return step


def _ends(times: np.ndarray) -> tuple[int, int]:
    return int(times.min()), int(times.max())


def _require_product(layer: Layer, product: Product) -> None:
    """Refuse a file that says it is something else, since its rain would be misread."""
    stated = _CLASS_PRODUCTS.get(layer.archive_class)
    if stated and stated != product.name:
        raise InputError(f"{layer.source} is {stated}, not {product.name}. Use --product {stated}.")
    if product.is_forecast:
        if layer.run is None:
            raise InputError(
                f"{layer.source} does not say when its forecasts were issued: {product.name} "
                "needs time and step, or base_time. For a reanalysis, use --product era5."
            )
        if (layer.valid < layer.run).any():
            raise InputError(f"{layer.source} has forecasts for times before their base time.")
        return
    lead = 0 if layer.run is None else (layer.valid - layer.run).max()
    operational = layer.archive_class in ("od", "ti")
    if len(layer.members) > 1 or layer.members[0] != HRES or lead > (0 if operational else DAY):
        raise InputError(
            f"{layer.source} holds forecasts or ensemble members, and {product.name} is one "
            "series. Use --product hres, ens, tigge or open-data."
        )
