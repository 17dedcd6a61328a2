"""The variables that we read: their names in files, their units and their possible values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from xflex_r.errors import InputError, Setting, did_you_mean, listing

HOUR = 3600
DAY = 24 * HOUR


class Conversion(NamedTuple):
    """A value times ``factor``, plus ``offset``, is in our unit; for a rate, in ours an hour."""

    factor: float = 1.0
    offset: float = 0.0
    is_rate: bool = False


#: By the spelling of a unit. None is for the units that tables have too, in schema/units.py.
Conversions = dict[str, Conversion | None]


def _factors(spellings: Mapping[str, float]) -> dict[str, Conversion]:
    return {
        name: Conversion(factor) for names, factor in spellings.items() for name in names.split()
    }


def _usual(spellings: str) -> Conversions:
    return dict.fromkeys(spellings.split())


_SPEED = _usual("m/s ms-1 ms km/h kmh-1 kmh kph kn kt knots mph mp/h")
_TEMPERATURE = _usual("k kelvin c celsius f fahrenheit")
_RAIN = _usual("mm kgm-2 kg/m2 m metres meters cm inch in")
_RATES = _factors({"kgm-2s-1 kg/m2/s mm/s mms-1": HOUR, "m/s ms-1": 1000 * HOUR, "mm/h mm/hr": 1})
_RAIN |= {name: unit._replace(is_rate=True) for name, unit in _RATES.items()}
_DEPTH = _usual("m metres meters cm mm inch") | _factors({"ft": 0.3048})
_WATER = _DEPTH | _usual("kgm-2 kg/m2")
_SOIL = _factors({"m3/m3 m3m-3 proportion fraction": 1, "kgm-3 kg/m3": 0.001})
_ENERGY = _factors({"j/kg jkg-1": 1})


@dataclass(frozen=True)
class WeatherVariable:
    name: str
    meaning: str
    unit: str
    conversions: Mapping[str, Conversion | None]
    possible: tuple[float, float]
    #: Two copies of one field differ by less than this, however they were packed.
    agreement: float
    #: A state holds at its stamp; an amount or a peak belongs to the interval that it closes.
    kind: Literal["state", "amount", "peak"] = "state"


VARIABLES = {
    variable.name: variable
    for variable in (
        WeatherVariable("u10", "10 m eastward wind", "m/s", _SPEED, (-150, 150), 0.1),
        WeatherVariable("v10", "10 m northward wind", "m/s", _SPEED, (-150, 150), 0.1),
        WeatherVariable("ws10", "10 m wind speed", "m/s", _SPEED, (-1, 150), 0.1),
        WeatherVariable("fg10", "10 m gust", "m/s", _SPEED, (-1, 200), 0.1, "peak"),
        WeatherVariable("i10fg", "instantaneous 10 m gust", "m/s", _SPEED, (-1, 200), 0.1),
        WeatherVariable("t2m", "2 m temperature", "K", _TEMPERATURE, (150, 350), 0.1),
        WeatherVariable("d2m", "2 m dew point", "K", _TEMPERATURE, (150, 350), 0.1),
        WeatherVariable("tp", "total precipitation", "mm", _RAIN, (-1, 10_000), 0.1, "amount"),
        WeatherVariable("sd", "snow water equivalent", "m", _WATER, (-0.01, 20), 0.001),
        WeatherVariable("sde", "snow depth", "m", _DEPTH, (-0.01, 50), 0.005),
        WeatherVariable("swvl1", "top-layer soil moisture", "m3/m3", _SOIL, (-0.1, 1.1), 0.005),
        WeatherVariable("cape", "CAPE", "J/kg", _ENERGY, (-100, 50_000), 10),
    )
}


@dataclass(frozen=True)
class Alias:
    """What a name in a file stands for. Where several give one value, the lowest rank wins."""

    variable: str
    rank: int = 0
    #: The seconds that a value covers, where the name says so.
    span: int = 0
    caveat: str = ""


_NAMES = {
    "u10 10u 10m_u_component_of_wind wind_u_10m u_10m ugrd10m ugrd_10maboveground": Alias("u10"),
    "v10 10v 10m_v_component_of_wind wind_v_10m v_10m vgrd10m vgrd_10maboveground": Alias("v10"),
    "ws10 si10 10si 10m_wind_speed wind_speed_10m windspeed_10m": Alias("ws10"),
    "fg10_6 10fg6 p10fg6": Alias("fg10", 0, 6 * HOUR),
    "fg10_3 10fg3 p10fg3": Alias("fg10", 0, 3 * HOUR),
    "fg10 10fg max_i10fg wind_gusts_10m windgusts_10m wind_gust_10m vmax_10m": Alias("fg10"),
    "10m_wind_gust_since_previous_post_processing": Alias("fg10"),
    "i10fg instantaneous_10m_wind_gust gust gustsfc gust_surface wind_gust_surface": Alias("i10fg"),
    "t2m 2t 2m_temperature temperature_2m t_2m tmp2m tmp_2maboveground": Alias("t2m"),
    "d2m 2d 2m_dewpoint_temperature dew_point_2m dewpoint_2m": Alias("d2m"),
    "dew_point_temperature_2m td_2m dpt2m dpt_2maboveground": Alias("d2m"),
    "tp total_precipitation precipitation tot_prec apcp apcpsfc apcp_surface": Alias("tp"),
    "precipitation_surface": Alias("tp"),
    "total_precipitation_6hr": Alias("tp", 1, 6 * HOUR),
    "total_precipitation_24hr": Alias("tp", 2, DAY),
    "sd snow_depth_water_equivalent": Alias("sd"),
    "sde": Alias("sde"),
    "swvl1 vsw volumetric_soil_water_layer_1 soil_moisture_0_to_7cm": Alias("swvl1"),
    "sm": Alias("swvl1", 1, caveat="sm stands in for swvl1, though it describes a deeper layer"),
    "cape convective_available_potential_energy": Alias("cape"),
    "mucape": Alias("cape", 1, caveat="mucape stands in for cape, though it is another parameter"),
}
_ALIASES = {name: alias for names, alias in _NAMES.items() for name in names.split()}


class Names:
    """Finds what a name in a file stands for. ``mapping`` is the user's, and comes first."""

    def __init__(self, mapping: Mapping[str, str] | None = None) -> None:
        self._mapped = {}
        for name, ours in (mapping or {}).items():
            if _key(ours) not in _ALIASES:
                raise InputError(
                    Setting("names"),
                    f" takes {name!r} for {ours!r}, which is not a variable that we read."
                    f"{did_you_mean(ours, VARIABLES)} They are {', '.join(VARIABLES)}.",
                )
            self._mapped[_key(name)] = replace(_ALIASES[_key(ours)], rank=-1)

    def mapped(self, name: object) -> Alias | None:
        """Return what the user says that a name stands for, if anything."""
        return self._mapped.get(_key(name))

    def find(self, name: object, unit: str | None = None) -> Alias | None:
        """Return what a name stands for, or None where we have no use for it."""
        key = _key(name)
        if key == "snow_depth":  # ERA5's long name for water equivalent; elsewhere, real depth.
            key = "sd" if "water" in (unit or "") else "sde"
        return self.mapped(name) or _ALIASES.get(key)


def _key(name: object) -> str:
    return str(name).strip().lower().replace(" ", "_")


def find_unit(alias: Alias, name: str, unit: str | None, source: str) -> Conversion:
    """Return the way from a file's unit to ours."""
    variable = VARIABLES[alias.variable]
    if not unit:
        raise InputError(
            f"{source} does not give the unit of {name}. Find it in the provider's description, "
            "and state it with ",
            Setting("units", {variable.name: "UNIT"}),
            f", where UNIT is one of {listing(variable.conversions)}.",
        )
    spelling = unit.lower().replace("²", "2").replace("³", "3")
    spelling = re.sub(r"of water equivalent|degrees?|deg|[\s*^_.°º]", "", spelling)
    if spelling not in variable.conversions:
        raise InputError(
            f"{source} gives {name} in {unit!r}, which is not a unit of {variable.meaning} that "
            f"we know. Convert it to one of {listing(variable.conversions)}."
        )
    return variable.conversions[spelling] or _between(spelling, variable.unit)


def _between(given: str, ours: str) -> Conversion:
    from xflex_r.schema.units import parse_unit  # It loads NumPy, which --help does not need.

    unit, to = parse_unit(given), parse_unit(ours)
    return Conversion(unit.factor / to.factor, (unit.offset - to.offset) / to.factor)
