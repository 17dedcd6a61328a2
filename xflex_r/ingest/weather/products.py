"""The products. Files do not say how their precipitation accumulates, so the user names one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from xflex_r.errors import InputError, did_you_mean, listing


@dataclass(frozen=True)
class Product:
    name: str
    #: Where a precipitation value starts counting: one step back, at 00 UTC, or at the run.
    totals_from: Literal["step", "midnight", "run"]
    #: The step in seconds, where the product has only one.
    step: int | None = None

    @property
    def is_forecast(self) -> bool:
        return self.totals_from == "run"


PRODUCTS = {
    product.name: product
    for product in (
        Product("era5", "step", 3600),
        Product("era5-land", "midnight", 3600),
        Product("era5-land-timeseries", "step", 3600),
        Product("open-meteo", "step"),
        Product("points", "step"),
        Product("hres", "run"),
        Product("ens", "run"),
        Product("tigge", "run"),
        Product("open-data", "run"),
    )
}


def find_product(name: str) -> Product:
    """Return the product of this name, whatever its case and hyphens."""
    for known, product in PRODUCTS.items():
        if known.replace("-", "") == "".join(filter(str.isalnum, str(name).lower())):
            return product
    raise InputError(
        f"There is no product {name!r}.{did_you_mean(name, PRODUCTS)} "
        f"The products are {listing(PRODUCTS, most=len(PRODUCTS))}."
    )
