"""Every old name, so that a program written for an earlier release still imports."""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {
    "audit.auditing": "audit.model_audit",
    "audit.exporting": "audit.r_export",
    "audit.refitting": "audit.refit",
    "ensemble.forecasting": "ensemble.outlook",
    "evaluation.backtest_result": "evaluation.backtests.result",
    "evaluation.backtesting": "evaluation.backtests.comparison",
    "evaluation.baselines": "evaluation.competitors.baselines",
    "evaluation.cache": "execution.cache",
    "evaluation.candidates": "evaluation.selection.candidates",
    "evaluation.cluster": "execution.cluster",
    "evaluation.competitors": "evaluation.competitors.table",
    "evaluation.evaluating": "evaluation.held_out.comparison",
    "evaluation.executor": "execution.executor",
    "evaluation.fitting": "evaluation.held_out.fits",
    "evaluation.held_out": "evaluation.rows",
    "evaluation.held_out.rows": "evaluation.rows",
    "evaluation.plain_tail": "evaluation.selection.plain_tail",
    "evaluation.ranking": "evaluation.selection.rule",
    "evaluation.reforecasting": "evaluation.backtests.reforecast",
    "evaluation.result": "evaluation.held_out.result",
    "evaluation.screening": "evaluation.selection.tails",
    "evaluation.selecting": "evaluation.selection.search",
    "evaluation.selection": "evaluation.selection.result",
    "evaluation.tasks": "execution.tasks",
    "evaluation.verification.drift": "record.verification.drift",
    "evaluation.verification.outcomes": "evaluation.outcomes",
    "evaluation.verification.result": "record.verification.result",
    "evaluation.verification.rows": "record.verification.rows",
    "features.joining": "features.join",
    "features.members": "schema.members",
    "features.preceding": "features.past_rain",
    "ingest.date_text": "schema.date_text",
    "ingest.dates": "schema.dates",
    "ingest.faults.counting": "ingest.faults.counts",
    "ingest.missing": "schema.blanks",
    "ingest.names": "schema.names",
    "ingest.tables.reading": "ingest.tables.reader",
    "ingest.tables.writing": "ingest.tables.writer",
    "ingest.weather.sampling": "ingest.weather.sampler",
    "model.bases": "model.formula.bases",
    "model.bulk": "model.fits.bulk",
    "model.calibrated_method": "model.methods.calibrated",
    "model.columns": "schema.columns",
    "model.covariates": "model.formula.covariates",
    "model.design": "model.formula.design",
    "model.formula": "model.formula.grammar",
    "model.likelihood": "model.fits.likelihood",
    "model.loading": "model.saved",
    "model.methods": "model.methods.base",
    "model.paper_method": "model.methods.paper",
    "model.proposal": "model.formula.proposal",
    "model.tail": "model.fits.tail",
    "model.terms": "model.formula.terms",
    "model.training": "model.training_data",
    "project.auditing": "project.audit.run_folder",
    "project.checks": "project.config.checks",
    "project.demo": "project.demo.files",
    "project.demo_record": "project.demo.earlier_issues",
    "project.discovery": "project.init.discovery",
    "project.districts": "project.config.districts",
    "project.evaluating": "project.steps.evaluation",
    "project.first_file": "project.init.first_file",
    "project.first_parts": "project.init.first_parts",
    "project.fitting": "project.steps.fit",
    "project.folder": "project.engine.folder",
    "project.forecast_audit": "project.audit.issue",
    "project.forecasting": "project.steps.forecast",
    "project.history": "project.steps.history",
    "project.issue_file": "record.issue_file",
    "project.loading": "project.config.project_file",
    "project.log_sites": "project.init.log_sites",
    "project.manifest": "project.engine.manifest",
    "project.messages": "project.config.messages",
    "project.project_file": "project.config.project_file",
    "project.recipe": "record.recipe",
    "project.record": "record.store",
    "project.results": "project.engine.results",
    "project.run_audit": "project.audit.run_folder",
    "project.runner": "project.engine.runner",
    "project.running": "project.run",
    "project.settings": "project.config.settings",
    "project.starting": "project.init.first_file",
    "project.step": "project.engine.step",
    "project.synthetic": "project.demo.synthetic",
    "project.table_uses": "project.init.table_uses",
    "project.template": "project.config.template",
    "project.writing": "project.config.template",
    "report.drawing": "report.marks",
    "report.embedding": "report.inline",
    "report.notes": "notices",
    "report.wording": "report.phrases",
    "sources.notices": "sources.console",
}

#: Packages of which every module has moved.
_EMPTIED = ("xflex_r.evaluation.verification",)
#: Functions and classes that have left a module: the old dotted name, and the new one.
MOVED_NAMES = {
    "errors.warn": "notices.warn",
}


def _present(name: str) -> str | None:
    package, _, rest = name.partition(".")
    return f"{package}.{MOVED[rest]}" if package == "xflex_r" and rest in MOVED else None


class _OldModules:
    """The last finder to be asked. It answers an old name with the module under its new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name in _EMPTIED:
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if _present(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_present(module.__name__) or "")


def install() -> None:
    sys.meta_path.append(_OldModules())


def once_a_module(package: str) -> Callable[[str], object]:
    """Return the ``__getattr__`` of a package that has the name of the module which it replaced."""

    def find(name: str) -> object:
        module = _present(package) or ""
        if name.startswith("_") or find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(module), name)

    return find


def moved_names(module: str) -> Callable[[str], object]:
    """Return the ``__getattr__`` of a module that some of ``MOVED_NAMES`` have left."""

    def find(name: str) -> object:
        if not (new := MOVED_NAMES.get(f"{module.removeprefix('xflex_r.')}.{name}")):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, name = new.rpartition(".")
        return getattr(import_module(f"xflex_r.{home}"), name)

    return find
