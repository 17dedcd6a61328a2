"""The providers of weather. The project file's and the command's choices come from this table.

To add one, write its class and name it here. Nothing heavy is imported until a download starts.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Literal

from xflex_r.errors import InputError, did_you_mean, listing

#: Past weather, the latest forecast, or past forecasts.
Kind = Literal["history", "forecast", "archive"]


@dataclass(frozen=True)
class Offer:
    """One kind of weather from one provider.

    Attributes:
        source: the class that downloads it, as ``module:name`` within this package.
        products: those that the user can choose from, the default first.
        options: the settings that only some providers take.
        is_queued: a request may wait for hours, so a forecast must not wait for it.
    """

    source: str
    products: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    is_queued: bool = False

    def load(self) -> Any:
        return resolve_name(f"{__package__}.{self.source}")


#: The first provider of each kind is its default.
PROVIDERS: Mapping[Kind, Mapping[str, Offer]] = {
    "history": {
        "open-meteo": Offer("open_meteo.history:OpenMeteoHistory", ("era5",), ("cell_selection",)),
        "cds": Offer("cds:CdsHistory", ("era5", "era5-land"), is_queued=True),
    },
    "forecast": {
        "open-meteo": Offer("open_meteo.forecast:OpenMeteoForecast", options=("cell_selection",)),
        "ecmwf": Offer("ecmwf:EcmwfForecast", options=("mirror",)),
    },
    "archive": {
        "dynamical": Offer("dynamical:DynamicalArchive", ("ens", "gefs")),
    },
}
#: The kind that each part of a project file fetches.
KIND_OF_PART: Mapping[str, Kind] = {
    "weather": "history",
    "forecast": "forecast",
    "archive": "archive",
}
_IN_WORDS = {"history": "history", "forecast": "forecasts", "archive": "past forecasts"}


def find_offer(kind: Kind, provider: str) -> Offer:
    """Return what a provider offers of a kind, or say which providers there are."""
    known = PROVIDERS[kind]
    if provider not in known:
        raise InputError(
            f"The providers of {_IN_WORDS[kind]} are {listing(known)}, and not {provider!r}."
            f"{did_you_mean(provider, known)}"
        )
    return known[provider]


def products_of(kind: Kind) -> list[str]:
    """Return the products of a kind that any provider has, the default first."""
    offers = PROVIDERS[kind].values()
    return list(dict.fromkeys(product for offer in offers for product in offer.products))
