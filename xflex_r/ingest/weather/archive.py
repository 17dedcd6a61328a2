"""Many files as one indexed archive, checked against their product."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from xflex_r.errors import InputError, Setting, listing
from xflex_r.ingest.weather.files import Opener, Source
from xflex_r.ingest.weather.intervals import MAX_STEP
from xflex_r.ingest.weather.layers import CONTROL, HRES, Contents, Layer, stamp_text
from xflex_r.ingest.weather.notes import Notes
from xflex_r.ingest.weather.products import PRODUCTS, Product, find_product, product_names
from xflex_r.ingest.weather.recognition import choose_product
from xflex_r.ingest.weather.variables import DAY, HOUR, VARIABLES, Conversion, Names, find_unit


@contextmanager
def open_weather(
    sources: Source | Iterable[Source],
    *,
    product: str | None = None,
    units: Mapping[str, str] | None = None,
    reading: Mapping[str, Any] | None = None,
    names: Mapping[str, str] | None = None,
    base_time: str | datetime | None = None,
    tolerant: bool = False,
) -> Iterator[Archive]:
    """Index weather without reading its fields, for use in a ``with`` statement.

    Args:
        sources: Files, folders, patterns, xarray Datasets or DataFrames of point series.
        product: Such as ``"era5"``, ``"era5-land"`` or ``"ens"``, unless the files show it.
        units: Units of the variables for which the files give none, such as ``{"tp": "mm"}``.
        reading: Options of ``read_table``, for point series.
        names: Our name for each variable that the files call otherwise: ``{"UGRD": "u10"}``.
        base_time: When a forecast was issued, in UTC, for files that do not say.
        tolerant: Leave out a file that cannot be used, and note it in ``Archive.notes``.

    Yields:
        The index of the files.

    Raises:
        InputError: A file cannot be read, or contradicts the product.
    """
    given = None if product is None else find_product(product)
    notes, issued = Notes(tolerant=tolerant), _instant(base_time)
    with ExitStack() as stack:
        contents = Opener(stack, reading or {}, Names(names), notes).open(sources)
        yield Archive(contents, choose_product(contents, given), units or {}, issued, notes)


class Archive:
    """What some weather files hold. Make one with ``open_weather``.

    Its ``variables`` and ``runs`` list them. A *layer* is one variable from one file. Times are
    seconds since 1970 UTC.

    Args:
        contents: the layers that were found.
        product: what the files leave unsaid, such as how rain accumulates.
        units: the user's units, by variable.
        issued: the base time of forecasts that do not state theirs.
        notes: where warnings and losses are gathered.

    Raises:
        InputError: the files hold no variable that we read, or contradict ``issued``.
    """

    def __init__(
        self,
        contents: Contents,
        product: Product,
        units: Mapping[str, str],
        issued: int | None,
        notes: Notes,
    ) -> None:
        self.product, self.notes, self.unused = product, notes, sorted(contents.unused)
        #: Whether ``xflex-r fetch`` wrote every file, and so chose where they start and stop.
        self.is_fetched = "" not in contents.recorded and not notes.losses
        self._units = {str(name).strip().lower(): unit for name, unit in units.items()}
        self.is_forecast = product.is_forecast or (
            product.can_forecast
            and (issued is not None or any(each.is_forecast for each in contents.layers))
        )
        if self.is_forecast:
            self._date_runs(contents.layers, issued)
        elif issued is not None:
            raise InputError(f"{product.name} is not a forecast. Leave out ", _BASE_TIME, ".")
        self._layers: dict[tuple[str, int | None], list[Layer]] = defaultdict(list)
        self._steps: dict[str, int] = {}
        for layer in sorted(_with_stand_ins(contents.layers, product), key=lambda each: each.rank):
            try:
                self._require_product(layer)
            except InputError as error:
                notes.lose(error)
                continue
            runs = np.unique(layer.run).tolist() if self.is_forecast else [None]  # type: ignore[arg-type]
            for run in runs:
                self._layers[layer.alias.variable, run].append(layer)
        self.variables = [name for name in VARIABLES if any(k[0] == name for k in self._layers)]
        self._reach = contents.reach if self.is_forecast else {}
        runs = {run for _, run in self._layers} or (self._reach if notes.tolerant else ())
        #: The base times of forecasts. A reanalysis has one run, None.
        self.runs: list[int | None] = sorted(runs)  # type: ignore[type-var]
        if not self.runs and notes.losses:
            raise InputError(min(notes.losses))
        if not self.runs:
            raise InputError(
                f"The weather files hold none of {', '.join(VARIABLES)}. They hold "
                f"{listing(self.unused, 12) or 'nothing'}. Download the surface variables, or "
                "say what a name stands for with ",
                Setting("names", {"NAME": "u10"}),
                ".",
            )

    def layers(self, variable: str, run: int | None) -> list[Layer]:
        """Return a variable's layers, the preferred first.

        Args:
            variable: our name for it, such as ``u10``.
            run: one of ``runs``.
        """
        return self._layers.get((variable, run), [])

    def unit(self, layer: Layer) -> Conversion:
        """Return a layer's unit: as the file says, or else the user, or else the product.

        Args:
            layer: one of ``layers``.
        """
        unit = layer.unit or self.given_unit(layer) or self.product.units.get(layer.name.lower())
        return find_unit(layer.alias, layer.name, unit, layer.source)

    def given_unit(self, layer: Layer) -> str | None:
        """Return the unit that the user gave for a layer's variable.

        Args:
            layer: one of ``layers``.
        """
        return self._units.get(layer.name.lower()) or self._units.get(layer.alias.variable)

    def period(
        self, variables: Iterable[str], run: int | None, member: int | None = None
    ) -> tuple[int, int] | None:
        """Return the first and last stamp of these variables, if there are any.

        Args:
            variables: our names for them, such as ``u10``.
            run: one of ``runs``.
            member: one member; by default, any.
        """
        ends = [
            layer.period if run is None else _ends(layer.valid[layer.run == run])
            for name in variables
            for layer in self.layers(name, run)
            if member is None or member in layer.members
        ]
        return _ends(np.array(ends)) if ends else None

    def reach(self, run: int) -> tuple[int, int]:
        """Return a run's first and last stamp, by any variable, even one that we cannot use.

        Args:
            run: one of ``runs``.
        """
        first, last = self.period(self.variables, run) or (run, run)
        return first, max(last, self._reach.get(run, last))

    def members(self, variables: Iterable[str], run: int | None) -> np.ndarray:
        """Return a run's members. The control is among them only where HRES lacks ``variables``.

        Args:
            variables: our names for them, such as ``u10``.
            run: one of ``runs``.
        """
        if run is None:
            return np.array([HRES])

        def having(names: Iterable[str]) -> set[int]:
            layers = (layer for name in names for layer in self.layers(name, run))
            return {int(member) for layer in layers for member in layer.members}

        found, firsts = having(self.variables) or {HRES}, {HRES, CONTROL}
        candidates = having(variables) & firsts or found & firsts
        return np.array(sorted(candidates)[-1:] + sorted(found - firsts))

    def step(self, variable: str) -> int:
        """Return the usual seconds between a reanalysis variable's stamps.

        Args:
            variable: our name for it, such as ``u10``.

        Raises:
            InputError: its values are too far apart for daily features.
        """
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

    def _date_runs(self, layers: list[Layer], issued: int | None) -> None:
        """Give a base time to the forecasts that have none."""
        undated = [layer for layer in layers if layer.run is None]
        dated = {int(run) for each in layers if each.run is not None for run in np.unique(each.run)}
        if issued is not None and dated and not undated and dated != {issued}:
            raise InputError(
                f"The files say that they were issued at {listing(map(stamp_text, sorted(dated)))}"
                f", not at {stamp_text(issued)}. Leave out ",
                _BASE_TIME,
                ".",
            )
        if issued is None and undated and not dated and not self.product.is_forecast:
            issued = min(layer.period[0] for layer in undated)
            self.notes.add(
                "The files do not say when the forecast was issued, so leads count from their "
                f"first stamp, {stamp_text(issued)}. To change that, give ",
                _BASE_TIME,
                ".",
            )
        for layer in undated if issued is not None else ():
            layer.run = np.full(len(layer.valid), issued)

    def _require_product(self, layer: Layer) -> None:
        """Refuse a file that says it is something else, since its rain would be misread."""
        product = self.product
        for stated in PRODUCTS.values():
            if stated.kind == "history" and layer.origin in stated.origins and stated != product:
                raise InputError(
                    f"{layer.source} is {stated.name}, not {product.name}. Use ",
                    Setting("product", stated.name),
                    ".",
                )
        if not self.is_forecast:
            if layer.is_forecast:
                raise InputError(
                    f"{layer.source} holds forecasts or ensemble members, and {product.name} is "
                    "one series. Set ",
                    Setting("product"),
                    f" to one of {', '.join(product_names(forecast=True))}.",
                )
        elif layer.run is None:
            raise InputError(
                f"{layer.source} does not say when its forecasts were issued: {product.name} "
                "needs time and step, or ",
                _BASE_TIME,
                ". For a reanalysis, use ",
                Setting("product", "era5"),
                ".",
            )
        # A series by steps may begin before it was issued, as Open-Meteo's begin at midnight.
        elif (np.any if product.is_forecast else np.all)(layer.valid < layer.run):
            raise InputError(f"{layer.source} has forecasts for times before their base time.")


_BASE_TIME = Setting("base_time")


def _ends(times: np.ndarray) -> tuple[int, int]:
    return int(times.min()), int(times.max())


def _instant(time: str | datetime | None) -> int | None:
    if time is None:
        return None
    try:
        instant = pd.Timestamp(datetime.fromisoformat(str(time).strip()))
    except ValueError:
        raise InputError(
            f"{time!r} is not a time. Give one in UTC, as in ",
            Setting("base_time", "2024-01-20T06:00"),
            ".",
        ) from None
    return int(instant.timestamp())


def _with_stand_ins(layers: list[Layer], product: Product) -> Iterator[Layer]:
    yield from layers
    held = {layer.alias.variable for layer in layers}
    for lacking, other in product.stand_ins.items():
        caveat = f"{other} stands in for {lacking}, which {product.name} lacks; maxima run lower"
        for layer in layers if lacking not in held else ():
            if layer.alias.variable == other:
                yield replace(layer, alias=replace(layer.alias, variable=lacking, caveat=caveat))
