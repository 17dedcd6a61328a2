"""ERA5 and ERA5-Land from the Copernicus Climate Data Store (CDS), for the sites' box.

cdsapi finds the key and speaks the CDS's protocol. Its requests are carried by our ``Http``, since
on its own it would retry for hours and wait in the queue for ever.
"""

from __future__ import annotations

import json
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from xflex_r.counting import counted
from xflex_r.errors import InputError, XFlexError, listing
from xflex_r.sources import clock
from xflex_r.sources.console import say, size_text
from xflex_r.sources.folder import Receipt, require_packages
from xflex_r.sources.history import Gap
from xflex_r.sources.http import (
    Answer,
    FailedRequestError,
    Http,
    SourceUnavailableError,
    explanation,
)
from xflex_r.sources.wanted import CELL, Order, box_around, choose_variables
from xflex_r.storage import content_sha256, write_text

ADDRESS = "https://cds.climate.copernicus.eu/api"
CREDIT = (
    "Contains modified Copernicus Climate Change Service information (CC BY 4.0). Neither the "
    "European Commission nor ECMWF is responsible for any use of it."
)
#: How long one request may stay in the CDS's queue.
MAX_QUEUE = timedelta(hours=6)

_COMMON = {
    "u10": "10m_u_component_of_wind",
    "v10": "10m_v_component_of_wind",
    "t2m": "2m_temperature",
    "d2m": "2m_dewpoint_temperature",
    "tp": "total_precipitation",
    "swvl1": "volumetric_soil_water_layer_1",
}
#: Our name, which is also the one in the NetCDF: the one in a request.
_VARIABLES = {
    "era5": _COMMON
    | {
        "fg10": "10m_wind_gust_since_previous_post_processing",
        "i10fg": "instantaneous_10m_wind_gust",
        "sd": "snow_depth",
        "cape": "convective_available_potential_energy",
    },
    "era5-land": _COMMON | {"sd": "snow_depth_water_equivalent", "sde": "snow_depth"},
}
_DATASETS = {
    "era5": ("reanalysis-era5-single-levels", CELL, date(1940, 1, 2)),
    "era5-land": ("reanalysis-era5-land", 0.1, date(1950, 1, 2)),
}
_DELAY = timedelta(days=5)
_NOT_YET = "none of the data you have requested is available yet"
_REFUSALS = (400, 401, 403, 413, 422)
_BYTES_A_VALUE = 4
_MAX_BYTES = 4_000_000_000


class StillQueuedError(SourceUnavailableError):
    """The wait is over, and the request keeps its place in the queue."""


class _Ticket(NamedTuple):
    """A request, and the CDS's reply to it, which names its job."""

    request: dict[str, Any]
    reply: str | None = None


class CdsHistory:
    """A month at a time, which is how the CDS stores it and is within its limits on a request."""

    period = "M"

    def __init__(self, order: Order) -> None:
        require_packages("cdsapi")
        product = order.product
        self._dataset, step, first_day = _DATASETS[product]
        self._box = box = box_around(order.points, step)
        self._cells = round(
            ((box.north - box.south) / step + 1) * ((box.east - box.west) / step + 1)
        )
        self._url, self._key = ("", "") if order.offline else _credentials(order.base_url)
        self._client: Any = None
        self._wait = MAX_QUEUE if order.queue_wait is None else order.queue_wait
        self._deadline = clock.now()
        #: The request under way, and where its place in the queue is kept.
        self._ticket, self._ticket_file = _Ticket({}), Path()
        self.http = Http("The CDS", secrets=[self._key, self._key.rpartition(":")[2]])
        self.reach = first_day, clock.now().date() - _DELAY
        self.receipt = Receipt(
            provider="cds",
            product=product,
            credit=CREDIT,
            variables=choose_variables(
                order.variables, _VARIABLES[product], f"The CDS's {product}"
            ),
            box=box,
        )

    def fitted(self, dataset: xr.Dataset, receipt: Receipt) -> xr.Dataset | None:
        return dataset if receipt.box == self._box else None

    def daily_cost(self) -> str:
        return "The CDS: free. Once the history is there, at most two small requests a run."

    def requests(self, gaps: list[Gap]) -> list[Gap]:
        if max(map(self._size, gaps)) > _MAX_BYTES:
            raise InputError(
                f"A month of the box around these sites is more than {size_text(_MAX_BYTES)}, "
                "which is the limit. Fetch sites that are far apart into different folders."
            )
        say(
            f"Fetching up to {size_text(sum(map(self._size, gaps)))} from the CDS, in "
            f"{counted(len(gaps), 'request')}. Each waits in its queue, for minutes or for hours."
        )
        return gaps

    def get(self, gap: Gap, work: Path) -> xr.Dataset | None:
        names = _VARIABLES[self.receipt.product]
        request = {
            "variable": [names[name] for name in gap.variables],
            "year": [f"{gap.first:%Y}"],
            "month": [f"{gap.first:%m}"],
            "day": [f"{day:02}" for day in range(gap.first.day, gap.last.day + 1)],
            "time": [f"{hour:02}:00" for hour in range(24)],
            "area": list(self._box),
            "data_format": "netcdf",
            "download_format": "unarchived",
        }
        if self.receipt.product == "era5":
            request["product_type"] = ["reanalysis"]
        if (result := self._collect(request, work)) is None:
            return None
        location, size = result
        limit = 20_000_000 + 4 * self._size(gap)
        if size > limit:
            raise SourceUnavailableError(
                f"The CDS offers {size_text(size)}, which is too large for a request that needs "
                f"{size_text(self._size(gap))}. It was not fetched."
            )
        # The CDS gives the same address for the same result, so a cut download can go on.
        path = work / f"cds-{content_sha256(result)[:16]}"
        work.mkdir(exist_ok=True)
        for stale in set(work.glob("cds-*")) - {path}:
            stale.unlink()
        self.http.download(location, path, size)
        try:
            return _unpacked(path, gap.variables, limit)
        finally:
            path.unlink()

    def _size(self, gap: Gap) -> int:
        return self._cells * 24 * gap.days * len(gap.variables) * _BYTES_A_VALUE

    def _collect(self, request: dict[str, Any], work: Path) -> tuple[str, int] | None:
        """Wait for this month's job that an earlier fetch left in the queue, or else a new one."""
        month = [self._url, self._dataset, request | {"day": request["day"][0]}]
        self._ticket_file = path = work / f"queued-{content_sha256(month)[:16]}.json"
        tickets = [_Ticket(request)]
        with suppress(OSError, ValueError, TypeError):
            tickets.insert(0, _Ticket(**json.loads(path.read_bytes())))
        result = None
        for ticket in tickets:
            try:
                result = self._retrieve(ticket)
            except (StillQueuedError, FailedRequestError):
                raise
            except XFlexError:
                path.unlink(missing_ok=True)
                if ticket.reply is None:
                    raise
            else:  # Otherwise the earlier job has failed or expired, and a new one takes its place.
                break
        path.unlink(missing_ok=True)
        return result

    def _retrieve(self, ticket: _Ticket) -> tuple[str, int] | None:
        """Return the address and size of a request's result, once the CDS has made it."""
        self._ticket, self._deadline = ticket, clock.now() + self._wait
        try:
            result = self._connected().retrieve(self._dataset, ticket.request)
            return str(result.location), int(result.content_length)
        except XFlexError:
            raise
        except Exception as error:  # cdsapi raises plain Exception.
            cause = re.sub(r"^\d+ Client Error: .*\n", "", str(error)).replace("\n", ": ")
            words = explanation(self.http.hide(cause).encode())
            if _NOT_YET in str(error).lower():
                return None
            response = getattr(error, "response", None)
            # A job that failed in the archive gives 400 too, when its results are asked for.
            status = 0 if response is None or "/results" in response.url else response.status_code
            if status in _REFUSALS:
                raise InputError(
                    f"The CDS refused the request{words}. Check your key, and that you have "
                    f"accepted the licence of {self._dataset} on the CDS's site."
                ) from None
            raise SourceUnavailableError(f"The CDS could not fill the request{words}.") from None

    def _connected(self) -> Any:
        import cdsapi
        import requests

        if self._client is None:
            session, adapter = requests.Session(), requests.adapters.BaseAdapter()
            adapter.send = self._send  # type: ignore[method-assign,assignment]
            for scheme in ("http://", "https://"):
                session.mount(scheme, adapter)
            # Its debugging lines hold the key, and its warnings repeat what our errors say.
            silent = {
                f"{level}_callback": _ignore for level in ("debug", "info", "warning", "error")
            }
            with warnings.catch_warnings(action="ignore"):
                self._client = cdsapi.Client(
                    url=self._url,
                    key=self._key,
                    session=session,
                    quiet=True,
                    delete=False,
                    retry_max=1,
                    sleep_max=30,
                    **silent,
                )
        return self._client

    def _send(self, request: Any, **_: Any) -> Any:
        import requests

        if clock.now() > self._deadline:
            hours = self._wait // timedelta(hours=1)
            waited = f"for {hours} hours" if hours > 1 else "for as long as we can wait"
            raise StillQueuedError(
                f"A request has been in the CDS's queue {waited}. It keeps its place, and the "
                "next fetch collects it."
            )
        is_new_job = request.method == "POST" and request.url.endswith("/execution")

        def read(answer: Answer) -> requests.Response:
            if answer.status < 400 and not isinstance(answer.json(), dict):
                raise answer.is_not("a reply of the CDS")
            if is_new_job and answer.status < 400:
                ticket = self._ticket._replace(reply=answer.body.decode())
                write_text(self._ticket_file, json.dumps(ticket._asdict()))
            response = requests.Response()
            response.status_code, response._content = answer
            response.request, response.url, response.reason = request, request.url, ""
            return response

        if is_new_job and self._ticket.reply:
            return read(Answer(201, self._ticket.reply.encode()))
        return self.http.ask(
            request.url,
            read,
            limit=5_000_000,
            method=request.method,
            allow=(*_REFUSALS, 404),
            headers={k: v for k, v in request.headers.items() if k != "Accept-Encoding"},
            content=request.body,
        )


def _ignore(*_: object, **__: object) -> None:
    pass


def _credentials(base_url: str | None) -> tuple[str, str]:
    """Find the address and key where cdsapi does: in the environment, then in ~/.cdsapirc."""
    from cdsapi.api import get_url_key_verify

    for url in [base_url] if base_url else [None, ADDRESS]:
        try:
            found, key, _ = get_url_key_verify(url, None, None)
        except Exception:  # cdsapi raises plain Exception.
            continue
        if (key := key.strip()) and key.isascii() and key.isprintable():
            return found.rstrip("/"), key
    raise InputError(
        "The CDS needs your own key. Copy it from your profile at cds.climate.copernicus.eu into "
        "the environment variable CDSAPI_KEY."
    )


def _unpacked(path: Path, variables: tuple[str, ...], limit: int) -> xr.Dataset:
    """The CDS zips its NetCDF, asked to or not, where rain and wind come from different streams."""
    try:
        with tempfile.TemporaryDirectory(prefix="xflex-r-") as folder:
            files = _extracted(path, Path(folder), limit) if zipfile.is_zipfile(path) else [path]
            parts = [xr.load_dataset(each, engine="netcdf4") for each in files]
        parts = [
            part.rename({"valid_time": "time"} if "valid_time" in part.dims else {})
            for part in (each.reset_coords(drop=True) for each in parts)
        ]
        whole = xr.merge(parts, join="outer", compat="no_conflicts")[list(variables)]
        if not all("units" in array.attrs for array in whole.values()):
            raise ValueError
        return whole.transpose("time", "latitude", "longitude")
    except KeyError:
        raise SourceUnavailableError(
            f"The CDS sent a file that lacks some of {listing(variables, 12)}. Try again later."
        ) from None
    except (OSError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
        with path.open("rb") as file:
            words = explanation(file.read(2000))
        raise SourceUnavailableError(
            f"The CDS sent something that is not whole NetCDF of a sound size{words}. Try again "
            "later."
        ) from None


def _extracted(path: Path, folder: Path, limit: int) -> list[Path]:
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".nc")]
        if sum(each.file_size for each in members) > limit:
            raise ValueError
        files = [folder / f"{number}.nc" for number in range(len(members))]
        for member, file in zip(members, files, strict=True):
            with archive.open(member) as packed, file.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
    return files
