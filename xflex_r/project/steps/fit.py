"""The step that fits the districts. Each fit is cached as it ends, so that a run can resume."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

import pandas as pd

from xflex_r import evaluation
from xflex_r.errors import FitError, InputError, ModelFileError, ShortfallWarning, listing
from xflex_r.model import DistrictModels, Model, XFlexForecast, load
from xflex_r.model.formula.grammar import parse_formula, with_response
from xflex_r.model.formula.proposal import propose_formulas
from xflex_r.notices import give, warn
from xflex_r.project import names
from xflex_r.project.config.districts import named, own_keys
from xflex_r.project.config.messages import in_project_terms, key_name
from xflex_r.project.config.settings import Formulas, Settings
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.steps.members import forecast_columns
from xflex_r.project.steps.screen import already_screened, history_units
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.names import find_column
from xflex_r.storage import write_text

_NOT_OF_THE_MODEL = {"selection", "refit_days", "auto", "weather", "file"}


def keep_selection(job: Job) -> Work | None:
    """Keep a search's whole folder for the report, if the project names one."""
    if not (path := _selection(job)) or not path.is_dir():
        return None
    index = job.project.file("model.selection", f"{job.settings.model.selection}/selection.xflex")
    return Work(
        lambda: evaluation.Selection.load(path).save(job.folder / names.SELECTION), {}, [index]
    )


def fit(job: Job) -> Work:
    """Fit every district. One that fails keeps its last good model, if it has one."""
    settings, table = job.settings, _selection(job)
    if table and table.is_dir():
        table = job.project.file("model.selection", f"{settings.model.selection}/selection.csv")
    saved = settings.model.file and job.project.file("model.file", settings.model.file)

    def write() -> None:
        training = job.results.training
        # Messages then name a row by its date.
        days = training.set_axis(training["date"].astype(str).rename(None))
        with already_screened(job):
            if saved:
                model = _for_the_project(load(saved), training)
            elif settings.model.auto:
                model = _fit_automatic(job, days)
            else:
                unfitted = DistrictModels(overrides=_unfitted_models(settings, training, table))
                model = _with_last_good(job, unfitted.fit(days, executor=job.executor))
        if model.failures_ and not settings.forecast.given:  # Else the board says it.
            first = next(iter(model.failures_.values()))
            warn(
                f"There is no model for {listing(model.failures_)}. ",
                first,
                category=ShortfallWarning,
            )
        model.save(job.folder / names.MODEL)
        write_text(job.folder / names.SUMMARY, f"{model.summary()}\n")

    keys: dict[str, Any] = {
        "model": settings.model.model_dump(exclude={"selection", "refit_days"}),
        "districts": dict(own_keys(settings, Formulas.model_fields)),
    }
    if settings.model.auto:
        keys["forecast"] = settings.forecast.model_dump(
            include={"table", "files", "product", "fetch"}
        )
    if units := history_units(job):
        keys["units"] = units
    return Work(write, keys, [each for each in (table, saved) if each])


def _for_the_project(model: Model, training: pd.DataFrame) -> Model:
    """Return a saved model as it is, under the project's names for its districts and counts."""
    districts = list(training["district"].unique())
    for column in model.columns:
        find_column(training, column, source="the training table, for model.file")
    if not any(map(model.covers, districts)):
        raise InputError(
            f"model.file has the districts {listing(model.districts_)}, and the project has "
            f"{listing(districts)}."
        )
    if not model.templates:
        if model.by is None or model.responses != [names.RESPONSE]:
            raise InputError(
                "An automatic model in model.file must be fitted on a table with the columns "
                f"'district' and {names.RESPONSE!r}."
            )
        return model
    if model.by is None and len(districts) > 1:
        warn(f"model.file holds one model, so it forecasts all {len(districts):,} districts alike.")
    own = {name: _of_faults(model, name) for name in districts if model.covers(name)}
    failures = {n: model.failure(n) or "model.file lacks it." for n in districts if n not in own}
    network = DistrictModels.from_fitted(own, failures=failures)
    network.climate_ = model.climate_
    for warning in network.fit_warnings():
        give(warning)
    return network


def _of_faults(model: Model, district: str) -> XFlexForecast:
    """Return a district's model, with the project's name for the counts."""
    stored = model.model_for(district).to_dict()
    settings = stored["specification"]
    settings["bulk"] = with_response(settings["bulk"], names.RESPONSE)
    return XFlexForecast.from_dict(stored)


def _selection(job: Job) -> Path | None:
    name = job.settings.model.selection
    return job.project.files("model.selection", [name])[0] if name else None


def _fit_automatic(job: Job, days: pd.DataFrame) -> Model:
    """Its districts share what they learn, so a refit that loses one of them fails as a whole."""
    from xflex_r.model import AutoForecast

    weather, timeout = forecast_columns(job), job.settings.model.timeout
    model = AutoForecast(weather, by="district", response=names.RESPONSE, timeout=timeout)
    model.fit(days, executor=job.executor)
    last = _last_model(job, model)
    for name in filter(last.covers, model.failures_) if last else ():
        raise FitError(f"{name}: ", model.failures_[name])
    return model


def _last_model(job: Job, model: Model) -> Model | None:
    """Return the model that is about to be replaced, if it could stand in for a failed fit."""
    if model.failures_ and job.known.is_live:
        with suppress(ModelFileError):
            last = load(job.folder / names.MODEL)
            return last if last.KIND == model.KIND else None
    return None


def _with_last_good(job: Job, model: Model) -> Model:
    """Give each district whose fit failed its earlier model."""
    failures = {name: in_project_terms(why) for name, why in model.failures_.items()}
    last = _last_model(job, model)
    earlier = last.regressions_ if last else ByDistrict()
    kept = {name: earlier[name] for name in failures if name in earlier}
    for name in kept:
        why = failures.pop(name)
        warn(
            f"{name} keeps its last good model, as its refit failed. {why}",
            category=ShortfallWarning,
        )
    models = {
        name: cast("XFlexForecast", kept.get(name) or model.regression_for(name))
        for name in model.districts_
        if name not in failures
    }
    network = DistrictModels.from_fitted(models, failures=failures)
    network.climate_ = model.climate_
    return network


def _unfitted_models(
    settings: Settings, training: pd.DataFrame, selection: Path | None
) -> dict[str, XFlexForecast]:
    """A district's own keys come first, then the selection's row, then [model]."""
    own, districts = own_keys(settings, Formulas.model_fields), training["district"].unique()
    shared = settings.model.model_dump(exclude=_NOT_OF_THE_MODEL, exclude_none=True)
    selected = _selected(selection, shared, named(districts)) if selection else ByDistrict()
    proposal: dict[str, Any] = {}
    models = {}
    for district in districts:
        layers = {
            "model": shared,
            "model.selection": selected.get(district, {}),
            key_name(["districts", district]): own.get(district, {}),
        }
        if not any("bulk" in layer for layer in layers.values()):
            layers["model"] = (proposal := proposal or _proposed(training, shared))
        chosen = {name: value for layer in layers.values() for name, value in layer.items()}
        models[district] = model = XFlexForecast(**chosen)
        spec = model.specification
        needs = {
            "bulk": [spec.response, *spec.bulk_formula.columns],
            "tail": parse_formula(spec.tail or "~ 1").columns,
            "shape": parse_formula(spec.shape or "~ 1").columns,
            "weights": [spec.weights] if spec.weights else [],
        }
        for formula, columns in needs.items():
            for column in columns:
                part = [name for name, layer in layers.items() if formula in layer][-1]
                find_column(training, column, source=f"the training table, for {part}.{formula}")
    return models


def _proposed(training: pd.DataFrame, shared: dict[str, Any]) -> dict[str, Any]:
    bulk, tail = propose_formulas(training, by="district")
    chosen = {"bulk": bulk, "tail": tail} | shared
    warn(f"model.bulk is not set, so it is {bulk}, with tail {chosen['tail']}")
    return chosen


def _selected(path: Path, shared: dict[str, Any], known: ByDistrict[None]) -> ByDistrict[Any]:
    models = evaluation.selected_models(path, **shared).overrides or {}
    if unused := [name for name in models if name not in known]:
        warn(f"The project has no district {listing(unused)}, so that row of {path} is unused.")
    return ByDistrict((name, asdict(model.specification)) for name, model in models.items())
