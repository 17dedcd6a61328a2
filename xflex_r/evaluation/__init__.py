"""Held-out evaluation, model selection and backtests, on one machine or a Dask cluster."""

from typing import TYPE_CHECKING

from xflex_r._lazy import lazy_exports

if TYPE_CHECKING:
    from xflex_r.evaluation.executor import Executor

__all__ = ["Executor"]

__getattr__ = lazy_exports(__name__, {"Executor": "executor"})
