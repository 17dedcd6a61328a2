"""The mistakes in a project file that its keys' types do not show. No data is read."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from xflex_r.ensemble import COMBINATIONS, Bands
from xflex_r.ensemble.combination import LEARNED
from xflex_r.ensemble.members import SOURCES, require_choice
from xflex_r.errors import InputError
from xflex_r.evaluation import WindRule
from xflex_r.evaluation.competitors.table import checked_names
from xflex_r.evaluation.decisions import cost_ratio
from xflex_r.features.definitions import parse_feature
from xflex_r.features.seasons import parse_season
from xflex_r.ingest.faults.filters import Filter
from xflex_r.ingest.faults.windows import Windows, time_zone
from xflex_r.ingest.weather.products import find_product
from xflex_r.model import XFlexForecast, methods
from xflex_r.project.config.messages import in_project_terms, key_name
from xflex_r.project.config.settings import Formulas, Limits, Members, Settings, Weather
from xflex_r.schema.districts import ByDistrict
from xflex_r.sources.providers import KIND_OF_PART, find_offer

_LOG_KEYS = (
    *("time_of_day", "circuit", "circuits", "id", "where", "log_timezone", "gaps"),
    *("customers", "restored"),
)


def mistakes(settings: Settings) -> Iterator[str]:
    """Yield a sentence for each mistake, which starts with its key."""
    yield from _tried("timezone", time_zone, settings.timezone)
    yield from _tried("day_start", Windows.parse, "UTC", None, settings.day_start, "24h")
    yield from _tried("window", Windows.parse, "UTC", None, "00:00", settings.window)
    yield from _paths(settings)
    yield from _faults(settings)
    yield from _weather(settings)
    for name in ("weather", "forecast", "archive"):
        yield from _source(name, getattr(settings, name), settings)
    yield from _combination(settings)
    yield from _evaluation(settings)
    yield from _formulas("model", settings.model)
    yield from _one_kind_of_model(settings)
    yield from _crews(settings)
    if settings.model.weather and not settings.model.auto:
        yield "model.weather is for the automatic model. Set model.auto = true, or remove it."
    yield from _limits("bands", settings.bands, Limits())
    yield from _tried("districts", ByDistrict, settings.districts)
    if settings.alerts.webhook and settings.alerts.webhook_env:
        yield "alerts has both webhook and webhook_env. Keep one."
    for name, own in settings.districts.items():
        key = key_name(["districts", name])
        yield from _formulas(key, own)
        if own.model_fields_set & {"amber", "red"}:
            yield from _limits(key, own, settings.bands)


def _tried(key: str, check: Callable[..., Any], *arguments: Any, **options: Any) -> Iterator[str]:
    try:
        check(*arguments, **options)
    except InputError as error:
        yield f"{key}: {in_project_terms(error)}"


def _paths(settings: Settings) -> Iterator[str]:
    for key, paths in [("output", [settings.output]), *settings.input_paths()]:
        for path in paths:
            # In double quotes, TOML reads the start of \new or \temp as a control character.
            if not path.strip() or any(each < " " for each in path):
                yield f"{key} is {path!r}, which is not a path. Write / in place of \\."


def _faults(settings: Settings) -> Iterator[str]:
    faults = settings.faults
    if bool(faults.log) == bool(faults.table):
        yield "faults needs one of log (a row an incident) and table (a row a day), and not both."
    elif faults.log and not faults.time:
        yield "faults.time is missing. Name the log's column of the time at which a fault began."
    elif faults.table:
        for name in filter(lambda key: getattr(faults, key), _LOG_KEYS):
            yield f"faults.{name} is for a log, and faults.table is counted already. Remove it."
    if faults.log_timezone:
        yield from _tried("faults.log_timezone", time_zone, faults.log_timezone)
    for condition in faults.where:
        yield from _tried("faults.where", Filter, condition)


def _weather(settings: Settings) -> Iterator[str]:
    weather = settings.weather
    if settings.faults.log and not weather.given:
        yield "weather needs files, table or fetch, as faults.log holds no weather."
    yield from _tried("weather.leaf_season", parse_season, weather.leaf_season)
    for name in weather.features:
        if name.strip().lower() != "default":
            yield from _tried("weather.features", parse_feature, name.strip().lower())


def _source(name: str, part: Weather | Members, settings: Settings) -> Iterator[str]:
    if len(ways := [key for key in ("files", "table", "fetch") if getattr(part, key)]) > 1:
        yield f"{name} has both {ways[0]} and {ways[1]}. Keep one."
    if part.fetch:
        yield from _tried(f"{name}.fetch", find_offer, KIND_OF_PART[name], part.fetch)
    if part.base_url and not part.fetch:
        yield f"{name}.base_url is the address for {name}.fetch, which is not set."
    if (part.files or part.fetch) and not settings.weather.sites:
        yield "weather.sites is missing. Weather files need a table of each district's sites."
    try:
        product = find_product(part.product)
        if not product.can_forecast if isinstance(part, Members) else product.is_forecast:
            kind = "a forecast, such as ens" if isinstance(part, Members) else "past weather"
            yield f"{name}.product is {part.product!r}, and must be {kind}."
    except InputError as error:
        yield f"{name}.product: {in_project_terms(error)}"


def _combination(settings: Settings) -> Iterator[str]:
    forecast, key = settings.forecast, "forecast.combination"
    yield from _tried("forecast.source", require_choice, forecast.source, SOURCES, "source")
    if forecast.combination is not None:
        yield from _tried(key, require_choice, forecast.combination, COMBINATIONS, "combination")
    if forecast.combination in LEARNED and not (settings.archive.given or forecast.fetch):
        yield f"{key} {forecast.combination!r} learns from past forecasts. Name them in [archive]."


def _evaluation(settings: Settings) -> Iterator[str]:
    own = settings.evaluation
    yield from _tried("evaluation.against", checked_names, own.against)
    if own.rule is not None:
        yield from _tried("evaluation.rule", WindRule.parse, own.rule)
    if own.costs is not None:
        yield from _tried("evaluation.costs", cost_ratio, own.costs)


def _one_kind_of_model(settings: Settings) -> Iterator[str]:
    model = settings.model
    if model.file and model.auto:
        yield "model.file is set, and so is model.auto. Keep one."
    if model.file and model.file.lower().endswith(".rds"):
        yield "model.file is an R file. Make a model of it with xflex-r import, and name that."
    if not (chosen := "auto" if model.auto else "file" if model.file else None):
        return
    parts: dict[tuple[str, ...], Formulas] = {
        ("model",): model,
        **{("districts", name): own for name, own in settings.districts.items()},
    }
    for place, part in parts.items():
        for key in sorted(part.model_fields_set & {*Formulas.model_fields, "selection"}):
            yield f"{key_name([*place, key])} is set, and so is model.{chosen}. Keep one."


def _crews(settings: Settings) -> Iterator[str]:
    page, districts = settings.report, settings.districts
    if page.faults_per_crew:
        return
    need = "needs faults_per_crew, the faults that a crew mends in a day."
    if page.crews is not None and not any(each.faults_per_crew for each in districts.values()):
        yield f"report.crews {need}"
    for name, own in districts.items():
        if own.crews is not None and not own.faults_per_crew:
            yield f"{key_name(['districts', name, 'crews'])} {need}"


def _formulas(key: str, part: Formulas) -> Iterator[str]:
    if part.method is not None:
        yield from _tried(
            f"{key}.method", require_choice, part.method, tuple(methods.names()), "method"
        )
    if part.bulk is not None:
        yield from _tried(f"{key}.bulk", XFlexForecast, part.bulk)
    if part.tail is not None:
        yield from _tried(f"{key}.tail", XFlexForecast, "faults ~ 1", part.tail)
    levels = part.model_dump(include={"levels", "tail_level"}, exclude_none=True)
    if len(levels) == 2:
        yield from _tried(f"{key}.levels", XFlexForecast, "faults ~ 1", **levels)


def _limits(key: str, own: Limits, shared: Limits) -> Iterator[str]:
    limits = shared.model_dump(exclude_none=True) | own.model_dump(exclude_none=True)
    amber, red = limits.get("amber"), limits.get("red")
    if amber is not None and red is not None:
        yield from _tried(f"{key}.amber and red", Bands, amber, red)
    elif amber is not None or red is not None:
        yield f"{key}.{'red' if red is None else 'amber'} is missing. Give both limits, or neither."
