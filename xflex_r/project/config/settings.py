"""The keys of xflex.toml. Their descriptions are the comments that ``init`` writes."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from xflex_r.model.estimator import DEFAULT_TIMEOUT

VERSION = 1
REFIT_DAYS = 30
_PATH_KEYS = ("log", "table", "files", "sites", "circuits", "selection", "boundaries", "file")


def _as_text(value: Any) -> Any:
    """TOML reads an unquoted date, time or number as such, where we want it as written."""
    is_number = isinstance(value, int) and not isinstance(value, bool)
    return str(value) if is_number or isinstance(value, dt.date | dt.time) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(_as_list)]
Level = Annotated[float, Field(gt=0, lt=1)]
Chance = Annotated[float, Field(ge=0, le=1)]
Limit = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
AlertFormat = Literal["json", "slack", "teams", "google-chat", "discord", "ntfy", "pagerduty"]
Family = Literal["DGP", "DGP0", "DGPII"]


def _key(default: Any, description: str, example: Any = None) -> Any:
    return Field(
        default, description=description, examples=[default if example is None else example]
    )


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, protected_namespaces=())


class Reading(Table):
    """The keys of every part that reads tables. They are needed only if a file is ambiguous."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: Text | None = None

    @property
    def reading(self) -> dict[str, Any]:
        return self.model_dump(include=set(Reading.model_fields))


class Faults(Reading):
    """What happened: an incident log, or else a table of counts."""

    log: Texts = _key([], "Files or patterns, with a row an incident.", ["incidents.csv"])
    table: str | None = _key(None, "Counts by day, which may hold the weather too.", "daily.csv")
    time: str | None = _key(None, "The column of times, or the table's dates.", "started")
    time_of_day: str | None = None
    district: str | None = _key(None, "The column of districts.", "district")
    count: str = _key("faults", "The table's column of counts.")
    circuit: str | None = None
    circuits: str | None = _key(None, "A table of circuit and district.", "circuits.csv")
    id: Texts = _key([], "Rows that share this column's value count once.", ["reference"])
    where: Texts = _key([], "Conditions that a row must meet.", ["planned=false"])
    customers: str | None = _key(None, "The log's column of customers off supply.", "customers")
    restored: str | None = _key(None, "The log's column of restoration times.", "restored")
    log_timezone: str | None = None
    start: Text | None = _key(None, "The first day covered; end is the last.", "2020-04-01")
    end: Text | None = None
    gaps: Texts = _key([], "Days with no records, which are not zeros.", ["2021-03-01..2021-03-09"])


class WeatherSource(Reading):
    """The keys of every part that gives weather."""

    files: Texts = []
    table: str | None = None
    fetch: str | None = None
    base_url: str | None = None
    units: dict[str, str] = {}
    names: dict[str, str] = {}

    @property
    def is_local(self) -> bool:
        return bool(self.files or self.table)

    @property
    def given(self) -> bool:
        return self.is_local or self.fetch is not None


class Weather(WeatherSource):
    """The weather on those days: reanalysis files, or else a table by district and date."""

    files: Texts = _key([], "NetCDF, GRIB or Zarr: files, folders or patterns.", ["era5/*.nc"])
    product: str = _key("era5", "Or another that xflex-r weather --help lists.")
    table: str | None = _key(None, "A ready table of weather.", "weather.csv")
    fetch: str | None = _key(None, "Or download it; or cds.", "open-meteo")
    time: str = "date"
    district: str = "district"
    sites: str | None = _key(None, "A table of district, latitude and longitude.", "sites.csv")
    features: Texts = _key(
        ["default"], "What to work out from the files.", ["default", "tp_prev7d"]
    )
    leaf_season: str | None = _key(None, "The first and last day in leaf.", "05-01:10-31")
    representatives: Annotated[int, Field(ge=1)] | None = None


class Members(WeatherSource):
    files: Texts = _key([], "HRES and ENS: files, folders or patterns.", ["forecast"])
    product: str = _key("ens", "Or another that xflex-r weather --help lists.")
    table: str | None = _key(None, "A ready table of members.", "members.csv")


class Forecast(Members):
    """The weather forecast. Without one, the report has no board."""

    fetch: str | None = _key(None, "Or download it; or ecmwf.", "open-meteo")
    mirror: str | None = _key(None, "With ecmwf: aws, google or an address, to try first.", "aws")
    base_time: Text | None = _key(None, "The run to use, if not the latest.", "2025-02-10 00:00")
    combination: str | None = _key(
        None, "Or mixture, em or beta. If left out, the method's own.", "quantile"
    )
    source: str = _key("both", "Or ens, or hres, alone.")
    ensemble_size: Annotated[int, Field(ge=1)] | None = _key(
        None, "The members besides member 0. If left out, as in earlier runs.", 50
    )
    first_lead: Limit | None = _key(None, "The first lead time, if the runs start late.", 24)


class Archive(Members):
    """Past weather forecasts, from days that the history covers."""

    files: Texts = _key([], "As for the forecast.", ["archive"])
    table: str | None = _key(None, "A ready table of members.", "archive.csv")
    fetch: str | None = _key(None, "Or download a year of them.", "dynamical")
    start: Text | None = _key(None, "With fetch: the first day, if not a year back.", "2025-01-01")
    correct_bias: bool = _key(True, "Learn the forecasts' bias, and remove it.")
    backtest: bool = _key(True, "Score them too, if there is an evaluation.")


class Formulas(Table):
    bulk: str | None = _key(
        None, "Ordinary days. If left out, one is proposed.", "faults ~ s(wind)"
    )
    tail: str | None = _key(None, "The log of the tail's scale.", "~ wind")
    tail_level: Level | None = _key(None, "The quantile at which the tail starts.", 0.9)
    levels: list[Level] | None = _key(None, "The bulk's quantiles.", [0.05, 0.25, 0.5])
    method: str | None = _key(None, "Either paper (the default) or calibrated.", "calibrated")
    family: Family | None = None
    shape: str | None = None
    weights: str | None = None
    select: bool | None = None
    knots: dict[str, list[float]] | None = None
    err: Level | None = None
    lsig: float | list[float] | None = None
    arg_gam: dict[str, Any] | None = None


class ModelKeys(Formulas):
    """One model is fitted for each district."""

    auto: bool = _key(False, "Let the model choose its own terms. It takes no formulas.", True)
    weather: Texts = _key([], "The columns that it may use, if not all.", ["gust", "rain"])
    file: str | None = _key(None, "A saved or imported model, to use as it is.", "fit.xflex")
    selection: str | None = _key(None, "The folder or table from xflex-r select.", "selection")
    missing: Literal["refuse", "drop"] = _key("refuse", "Or drop the days that lack a covariate.")
    refit_days: Annotated[int, Field(ge=0)] | None = _key(
        None, "A longer history starts a refit only once it has this many more days.", REFIT_DAYS
    )
    strict: bool = False
    quick: bool = False
    timeout: Annotated[float, Field(gt=0)] = DEFAULT_TIMEOUT


class Limits(Table):
    amber: Limit | None = _key(None, "Amber is more faults than this.", 20)
    red: Limit | None = _key(None, "Red is more faults than this.", 100)
    green_rule: Chance | None = _key(None, "Show green if its chance is above this,", 0.8)
    red_rule: Chance | None = _key(None, "else red if its chance is above this.", 0.2)


class WarningBands(Limits):
    """The warning bands of every district without its own."""


class DistrictKeys(Formulas, Limits):
    """A district's own bands, formulas and crews."""

    faults_per_crew: Positive | None = None
    crews: Limit | None = None
    former_names: Texts = []


class Evaluation(Table):
    """Score the models on years that they have not seen. Each year costs a fit a district."""

    enabled: bool = _key(False, "The network's totals need this too.")
    scheme: Literal["years", "rolling"] = _key(
        "years", "Or rolling, to train on earlier years only."
    )
    year_start: Annotated[int, Field(ge=1, le=12)] = _key(4, "The month in which a year starts.")
    against: Texts = _key(["negative binomial", "climatology"], "Or qgam, edgp, paper, calibrated.")
    rule: Text | None = _key(
        None,
        "Your wind rule: a column, and its amber and red speeds. Else one is tuned.",
        "gust=20,25",
    )
    costs: Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = _key(
        None,
        "The cost of calling crews out, and the loss that it saves on a red day.",
        [2000, 25000],
    )


class Network(Table):
    """Joint scenarios of all districts, for the network's total."""

    scenarios: Annotated[int, Field(ge=100, le=200_000)] = _key(10_000, "How many to draw.")
    seed: Annotated[int, Field(ge=0)] = 0


class Page(Table):
    """The page's map, groups and crews."""

    boundaries: str | None = _key(None, "GeoJSON for the map; else the sites.", "districts.geojson")
    district_property: str | None = _key(None, "Its property that names a district.", "name")
    groups: dict[str, Texts] = {}
    faults_per_crew: Positive | None = _key(None, "The faults that a crew mends in a day.", 4)
    crews: Limit | None = _key(None, "The crews at hand that can go to any district.", 40)
    crew_chance: Level = _key(0.9, "The chance with which the crews cover the day.")


class Alerts(Table):
    """A message to a webhook when a day rises to amber or red, or loses its forecast."""

    webhook: str | None = _key(None, "The address to post JSON to.", "https://example.org/hook")
    webhook_env: str | None = _key(None, "Or the variable that holds it.", "XFLEX_WEBHOOK")
    format: AlertFormat = _key("json", "Or slack, teams, google-chat, discord, ntfy or pagerduty.")

    @property
    def given(self) -> bool:
        return bool(self.webhook or self.webhook_env)


class Settings(Table):
    """Everything in xflex.toml."""

    version: int = _key(VERSION, "The format of this file.")
    title: Text = _key("Fault forecast", "The report's title.")
    banner: str = _key("", "A line under the title.", "For the duty engineer")
    output: str = _key("run", "The folder that xflex-r run writes.")
    record: str | None = _key(None, "Where forecasts are kept, if not in that folder.", "record")
    timezone: str = _key("UTC", "The clock that defines the days.", "Europe/London")
    day_start: Text = _key("00:00", "When a day starts.")
    window: Text = _key("24h", "Or a part of a day, such as 6h.")
    include: Texts = _key([], "The districts to use, if not all.", ["North", "South"])
    faults: Faults
    weather: Weather = Weather()
    forecast: Forecast = Forecast()
    archive: Archive = Archive()
    model: ModelKeys = ModelKeys()
    bands: WarningBands = WarningBands()
    districts: dict[str, DistrictKeys] = {}
    evaluation: Evaluation = Evaluation()
    network: Network = Network()
    report: Page = Page()
    alerts: Alerts = Alerts()

    @property
    def days(self) -> dict[str, str]:
        """The options that define the days, for counts and weather alike."""
        return self.model_dump(include={"timezone", "day_start", "window"})

    @property
    def is_hands_off(self) -> bool:
        """Whether the project fetches its weather or chooses its model, and so refits seldom."""
        return bool(self.weather.fetch or self.forecast.fetch or self.model.auto)

    def input_paths(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each key that names files, with its paths or patterns."""
        for part, table in self:
            for name, value in table if isinstance(table, Table) else ():
                if name in _PATH_KEYS and value is not None:
                    yield f"{part}.{name}", _as_list(value)
