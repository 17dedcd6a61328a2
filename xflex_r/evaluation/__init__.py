"""Held-out evaluation, model selection and backtests, on one machine or a Dask cluster."""

from typing import TYPE_CHECKING

from xflex_r._lazy import lazy_exports

if TYPE_CHECKING:
    from xflex_r.evaluation.backtest_result import Backtest
    from xflex_r.evaluation.backtesting import backtest
    from xflex_r.evaluation.competitors import Baseline
    from xflex_r.evaluation.evaluating import evaluate
    from xflex_r.evaluation.executor import Executor
    from xflex_r.evaluation.folds import Folds
    from xflex_r.evaluation.result import Evaluation
    from xflex_r.evaluation.selecting import select
    from xflex_r.evaluation.selection import Selection, selected_models

__all__ = [
    "Backtest",
    "Baseline",
    "Evaluation",
    "Executor",
    "Folds",
    "Selection",
    "backtest",
    "evaluate",
    "select",
    "selected_models",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Backtest": "backtest_result",
        "Baseline": "competitors",
        "Evaluation": "result",
        "Executor": "executor",
        "Folds": "folds",
        "Selection": "selection",
        "backtest": "backtesting",
        "evaluate": "evaluating",
        "select": "selecting",
        "selected_models": "selection",
    },
)
