"""Servers on loopback that speak each provider's protocol, with synthetic weather.

with OpenMeteo() as server:
    server.weather.storm("2024-01-20")
    server.fail("rate_limit", times=2)
    fetch_history(sites, "2024-01-01", "2024-01-31", folder, base_url=server.url)
"""

from stand_ins.cds import Cds
from stand_ins.dynamical import Dynamical
from stand_ins.ecmwf import Ecmwf
from stand_ins.open_meteo import OpenMeteo
from stand_ins.server import FAULTS, latest_run, no_waiting
from stand_ins.weather import Weather
from stand_ins.webhooks import Webhook

__all__ = [
    "FAULTS",
    "Cds",
    "Dynamical",
    "Ecmwf",
    "OpenMeteo",
    "Weather",
    "Webhook",
    "latest_run",
    "no_waiting",
]
