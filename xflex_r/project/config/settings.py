"""The keys of xflex.toml. Their descriptions are ``init``'s comments, and docs/keys.md."""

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
    """A key that a new project file shows, with its example or else its default."""
    shown = default if example is None else example
    return Field(default, description=description, examples=[shown])


def _rare(default: Any, description: str) -> Any:
    """A key that few projects need, and that a new project file leaves out."""
    return Field(default, description=description)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, protected_namespaces=())


class Reading(Table):
    """How to read a table that is ambiguous."""

    encoding: str | None = _rare(None, "The text encoding, such as cp1252.")
    decimal: Literal[".", ","] | None = _rare(None, "The decimal mark: a point or a comma.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = _rare(None, "One of dmy, mdy and ymd.")
    sheet: Text | None = _rare(None, "The sheet of a workbook.")

    @property
    def reading(self) -> dict[str, Any]:
        return self.model_dump(include=set(Reading.model_fields))


class Faults(Reading):
    """The past faults: an incident log, or else a table of counts."""

    log: Texts = _key([], "Files or patterns, with one incident a row.", ["incidents.csv"])
    table: str | None = _key(None, "Counts by day, which may hold the weather too.", "daily.csv")
    time: str | None = _key(None, "The log's column of times, or the table's of dates.", "started")
    time_of_day: str | None = _rare(None, "The log's column of clock times, if they stand apart.")
    district: str | None = _key(None, "The column of districts.", "district")
    count: str = _key("faults", "The table's column of counts. Formulas call it faults.")
    circuit: str | None = _rare(None, "The log's column of circuits, if it names no districts.")
    circuits: str | None = _key(None, "A table of each circuit's district.", "circuits.csv")
    id: Texts = _key([], "Rows that share this column's value count once.", ["reference"])
    where: Texts = _key([], "Conditions that a row must meet to be counted.", ["planned=false"])
    customers: str | None = _key(None, "The log's column of customers off supply.", "customers")
    restored: str | None = _key(None, "The log's column of restoration times.", "restored")
    log_timezone: str | None = _rare(None, "The zone of the log's times, if not the project's.")
    start: Text | None = _key(None, "The first day to use.", "2020-04-01")
    end: Text | None = _rare(None, "The last day to use.")
    gaps: Texts = _key(
        [], "Days that were not recorded, so are not zeros.", ["2021-03-01..2021-03-09"]
    )


class WeatherSource(Reading):
    """What every source of weather can say of itself."""

    files: Texts = []
    table: str | None = None
    fetch: str | None = None
    base_url: str | None = _rare(None, "A server to fetch from, in place of the provider's own.")
    units: dict[str, str] = _rare({}, 'The units of columns or variables, as in { gust = "km/h" }.')
    names: dict[str, str] = _rare({}, "Our name for each variable that files call something else.")

    @property
    def is_local(self) -> bool:
        return bool(self.files or self.table)

    @property
    def given(self) -> bool:
        return self.is_local or self.fetch is not None


class Weather(WeatherSource):
    """The weather on those days: reanalysis files, a download, or a table by district and date."""

    files: Texts = _key([], "NetCDF, GRIB or Zarr: files, folders or patterns.", ["era5/*.nc"])
    product: str = _key("era5", "What the files are. xflex-r weather --help lists the choices.")
    table: str | None = _key(
        None, "A ready table. With no districts, it serves all.", "weather.csv"
    )
    fetch: str | None = _key(None, "Where to download it from: open-meteo or cds.", "open-meteo")
    time: str = _rare("date", "The table's column of dates.")
    district: str = _rare("district", "The table's column of districts.")
    sites: str | None = _key(None, "A table of district, latitude and longitude.", "sites.csv")
    features: Texts = _key(
        ["default"], "The columns to work out from the files.", ["default", "tp_prev7d"]
    )
    leaf_season: str | None = _key(None, "The first and last day in leaf.", "05-01:10-31")
    representatives: Annotated[int, Field(ge=1)] | None = _rare(
        None, "Read the weather at only so many of a district's sites."
    )


class Members(WeatherSource):
    files: Texts = _key([], "The ensemble's files, folders or patterns.", ["forecast"])
    product: str = _key("ens", "What the files are. xflex-r weather --help lists the choices.")
    table: str | None = _key(None, "A ready table of members.", "members.csv")


class Forecast(Members):
    """The weather forecast. Without one, the run only fits the model."""

    fetch: str | None = _key(None, "Where to download it from: open-meteo or ecmwf.", "open-meteo")
    mirror: str | None = _key(None, "With ecmwf: aws, google or an address, to try first.", "aws")
    base_time: Text | None = _key(
        None, "The weather run to use, if not the latest.", "2025-02-10 00:00"
    )
    combination: str | None = _key(
        None, "quantile, mixture, em or beta. By default, the model's own.", "quantile"
    )
    source: str = _key("both", "The members to use: both, ens or hres.")
    ensemble_size: Annotated[int, Field(ge=1)] | None = _key(
        None, "The members besides member 0. By default, as in earlier weather runs.", 50
    )
    first_lead: Limit | None = _key(None, "The first lead time in hours, if not 0.", 24)


class Archive(Members):
    """Past weather forecasts, from days that the history covers."""

    files: Texts = _key([], "Their files, folders or patterns.", ["archive"])
    table: str | None = _key(None, "A ready table of members.", "archive.csv")
    fetch: str | None = _key(None, "Where to download them from: dynamical.", "dynamical")
    start: Text | None = _key(None, "The first day to download, if not a year back.", "2025-01-01")
    correct_bias: bool = _key(True, "Learn the forecasts' bias, and remove it.")
    backtest: bool = _key(True, "Score them too, if the evaluation is enabled.")


class Formulas(Table):
    bulk: str | None = _key(
        None, "The formula for ordinary days. By default, one is proposed.", "faults ~ s(wind)"
    )
    tail: str | None = _key(None, "The formula for the log of the tail's scale.", "~ wind")
    tail_level: Level | None = _key(None, "The quantile at which the tail starts.", 0.9)
    levels: list[Level] | None = _key(None, "The quantiles to fit below it.", [0.05, 0.25, 0.5])
    method: str | None = _key(None, "Either paper (the default) or calibrated.", "calibrated")
    family: Family | None = _rare(None, "GJRM's family for the tail: DGP, DGP0 or DGPII.")
    shape: str | None = _rare(None, "The formula for the tail's shape, if it is not constant.")
    weights: str | None = _rare(None, "The column of each day's weight in the fit.")
    select: bool | None = _rare(None, "Let mgcv shrink whole smooths away.")
    knots: dict[str, list[float]] | None = _rare(None, "The knots of each column's smooths.")
    err: Level | None = _rare(None, "qgam's err.")
    lsig: float | list[float] | None = _rare(None, "qgam's lsig: one, or one a level.")
    arg_gam: dict[str, Any] | None = _rare(None, "qgam's argGam.")


class ModelKeys(Formulas):
    """The model: automatic, by formulas for each district, or from a file."""

    auto: bool = _key(False, "Let the model choose its own terms. It takes no formulas.", True)
    weather: Texts = _key([], "The columns that the automatic model may use.", ["gust", "rain"])
    file: str | None = _key(None, "A saved or imported model, to use as it is.", "fit.xflex")
    selection: str | None = _key(None, "The folder or table from xflex-r select.", "selection")
    missing: Literal["refuse", "drop"] = _key(
        "refuse", "Whether to refuse or drop past days that lack a covariate."
    )
    refit_days: Annotated[int, Field(ge=0)] | None = _key(
        None, "Fit again only once the history has this many more days.", REFIT_DAYS
    )
    strict: bool = _rare(False, "Refuse a tail that GJRM fitted badly, in place of repairing it.")
    quick: bool = _rare(False, "Skip qgam's search for learning rates. It is not the paper's fit.")
    timeout: Annotated[float, Field(gt=0)] = _rare(
        DEFAULT_TIMEOUT, "The seconds that a fit may take."
    )


class Limits(Table):
    amber: Limit | None = _key(None, "Amber is more faults than this.", 20)
    red: Limit | None = _key(None, "Red is more faults than this.", 100)
    green_rule: Chance | None = _key(None, "Show green if its chance is above this.", 0.8)
    red_rule: Chance | None = _key(None, "Otherwise, show red if its chance is above this.", 0.2)


class WarningBands(Limits):
    """The warning bands of every district without its own."""


class DistrictKeys(Formulas, Limits):
    """A district's own settings. It also takes the keys of [bands], and a model's formulas."""

    faults_per_crew: Positive | None = _rare(None, "The faults that a crew mends here in a day.")
    crews: Limit | None = _rare(None, "The crews that work in this district alone.")
    former_names: Texts = _rare([], "The district's earlier names, in any input.")


class Evaluation(Table):
    """Score the models on years that they have not seen. Each year costs a fit a district."""

    enabled: bool = _key(False, "Whether to evaluate at each new fit.")
    scheme: Literal["years", "rolling"] = _key(
        "years", "years leaves out each year in turn; rolling trains on earlier ones."
    )
    year_start: Annotated[int, Field(ge=1, le=12)] = _key(4, "The month in which a year starts.")
    against: Texts = _key(
        ["negative binomial", "climatology"], "The competitors, as in xflex-r evaluate."
    )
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
    seed: Annotated[int, Field(ge=0)] = _rare(0, "The seed of the draws.")


class Page(Table):
    """The page's map, groups and crews."""

    boundaries: str | None = _key(None, "The districts' outlines, as GeoJSON.", "districts.geojson")
    district_property: str | None = _key(None, "The property that names each outline.", "name")
    groups: dict[str, Texts] = _rare({}, 'Groups of districts, as in { North = ["Coast"] }.')
    faults_per_crew: Positive | None = _key(None, "The faults that a crew mends in a day.", 4)
    crews: Limit | None = _key(None, "The crews at hand that can go to any district.", 40)
    crew_chance: Level = _key(0.9, "The chance with which the crews cover the day.")


class Alerts(Table):
    """A message to a webhook when a day rises to amber or red, or loses its forecast."""

    webhook: str | None = _key(None, "The address to post to.", "https://example.org/hook")
    webhook_env: str | None = _key(None, "The environment variable that holds it.", "XFLEX_WEBHOOK")
    format: AlertFormat = _key(
        "json", "json, slack, teams, google-chat, discord, ntfy or pagerduty."
    )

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
    window: Text = _key("24h", "The time that one count covers: 24h, or less, such as 6h.")
    include: Texts = _key([], "The districts to use, if not all.", ["North", "South"])
    accept: Texts = _rare([], "What the screen doubts and you know to be true, as it spells it.")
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
