"""The steps that score the models on held-out years, and fit the network's copula to the errors."""

from __future__ import annotations

from typing import Any

from xflex_r import evaluation
from xflex_r.ensemble.network import Copula
from xflex_r.evaluation.competitors.table import RULE
from xflex_r.project import names
from xflex_r.project.config.districts import only_districts
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.steps.archive import archived, combination_in_use
from xflex_r.project.steps.screen import already_screened


def evaluate(job: Job) -> Work:
    """Write the held-out scores."""
    settings = job.settings.evaluation

    def write() -> None:
        with already_screened(job):
            result = evaluation.evaluate(**_study(job), against=[*settings.against, RULE])
        result.save(job.folder / names.EVALUATION)

    return Work(
        write, settings.model_dump(exclude={"enabled"}) | {"timeout": job.settings.model.timeout}
    )


def fit_copula(job: Job) -> Work:
    """Write how the districts' held-out errors move together."""
    return Work(
        lambda: Copula.fit(job.results.evaluation.held_out()).save(job.folder / names.COPULA)
    )


def backtest(job: Job) -> Work:
    """Write the scores of the past runs, through the same chain as today's."""
    chain: dict[str, Any] = {
        "bias": bool(job.results.paths(names.BIAS)),
        "source": job.settings.forecast.source,
        "combination": combination_in_use(job),
    }

    def write() -> None:
        with already_screened(job):
            result = evaluation.backtest(members=archived(job), **_study(job), **chain)
        result.save(job.folder / names.BACKTEST)

    return Work(write, job.settings.evaluation.model_dump(exclude={"enabled", "against"}) | chain)


def _study(job: Job) -> dict[str, Any]:
    """Return the arguments that the evaluation and the backtest share."""
    settings, results = job.settings.evaluation, job.results
    return {
        "model": results.model,
        "data": only_districts(results.training, results.model.days_),
        "bands": results.bands,
        "folds": evaluation.Folds(settings.scheme, settings.year_start),
        "rule": evaluation.WindRule.parse(settings.rule) if settings.rule else None,
        "costs": settings.costs,
        "timeout": job.settings.model.timeout,
        "executor": job.executor,
    }
