"""One number for each row, for scikit-learn's tools."""

from __future__ import annotations

import re
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats
from xflex_r.errors import InputError, SetupError, listing
from xflex_r.model.base import Model
from xflex_r.model.specification import checked_level
from xflex_r.schema.frames import as_frame
from xflex_r.schema.names import matching_headers

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils import validation
except ImportError:
    raise SetupError("PointForecast needs scikit-learn: pip install scikit-learn") from None

_WITH_FEW_ROWS = (
    *("estimators_overwrite_params", "dont_overwrite_parameters", "estimators_fit_returns_self"),
    *("readonly_memmap_input", "estimators_dtypes", "estimators_nan_inf", "dict_unchanged"),
    *("f_contiguous_array_estimator", "methods_sample_order_invariance", "fit2d_1feature"),
    *("methods_subset_invariance", "fit2d_predict1d"),
)
_WITH_FRACTIONS = (
    *("n_features_in_after_fitting", "regressors_train", "regressor_data_not_an_array"),
    *("regressors_no_decision_function", "fit_idempotent", "fit_check_is_fitted", "n_features_in"),
)


class PointForecast(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn regressor that predicts one statistic of a model's distribution.

    It takes a table or an array. An array's columns are ``x0``, ``x1`` and so on if the formulas
    use those names, and otherwise the model's ``columns``, in order. Its forecasts never see the
    counts of the rows that they are for, and ``score`` is scikit-learn's R squared.

    Args:
        model: any model. ``fit`` fits a copy of its settings; a fitted one predicts as it is.
        statistic: ``"median"``, ``"mean"``, or a quantile's level, such as 0.9. The mean is
            infinite if the tail's shape is 1 or more.

    Attributes:
        model_: the model that ``fit`` fitted, which gives the whole distribution.
        EXPECTED_FAILED_CHECKS: scikit-learn's estimator checks whose data no model of counts can
            fit, each with the reason, for ``check_estimator``.

    Example:
        >>> from xflex_r import XFlexForecast
        >>> PointForecast(XFlexForecast("faults ~ s(wind)")).get_params()["model__tail_level"]
        0.9
    """

    EXPECTED_FAILED_CHECKS: ClassVar[dict[str, str]] = {
        **{f"check_{name}": "it fits fewer than 30 rows" for name in _WITH_FEW_ROWS},
        **{f"check_{name}": "its targets are not counts" for name in _WITH_FRACTIONS},
    }

    def __init__(self, model: Model, statistic: str | float = "median") -> None:
        self.model = model
        self.statistic = statistic

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model's settings.

        Args:
            X: the covariates.
            y: the counts.

        Returns:
            This regressor.

        Raises:
            InputError: the statistic is unknown, or the model cannot use the rows.
            FitError: R could fit nothing.
        """
        self._level()
        if y is None:
            raise InputError("PointForecast requires y to be passed, but the target y is None.")
        frame = self._frame(X, reset=True)
        counts = validation.check_array(y, ensure_2d=False, input_name="y")
        self.model_ = self.model.clone().fit(frame, validation.column_or_1d(counts, warn=True))
        return self

    def predict(self, X: Any) -> Floats:
        """Return the statistic of each row's distribution.

        Args:
            X: the covariates, with the columns that ``fit`` was given.
        """
        validation.check_is_fitted(self)
        model, frame = getattr(self, "model_", self.model), self._frame(X, reset=False)
        counts = [h for name in model.responses for h in matching_headers(list(frame), name)]
        dist, level = model.predict(frame.drop(columns=counts)), self._level()
        return dist.mean() if level is None else dist.ppf(level)

    def score(self, X: Any, y: Any) -> float:
        """Return R squared, as scikit-learn's regressors do.

        Args:
            X: the covariates.
            y: the counts.
        """
        return float(super().score(X, y))

    def _level(self) -> float | None:
        if not isinstance(self.statistic, str):
            return checked_level(self.statistic, "The statistic")
        if self.statistic not in ("median", "mean"):
            raise InputError(
                f"The statistic is 'median', 'mean' or a level such as 0.9, not {self.statistic!r}."
            )
        return 0.5 if self.statistic == "median" else None

    def _frame(self, data: Any, *, reset: bool) -> pd.DataFrame:
        is_table = type(data) is dict or hasattr(data, "__arrow_c_stream__")
        frame = as_frame(data) if is_table and not isinstance(data, pd.Series) else None
        if frame is not None and all(isinstance(name, str) for name in frame):
            if reset or hasattr(self, "model_"):  # A model that came fitted checks its own columns.
                validation.validate_data(self, frame, reset=reset, skip_check_array=True)
            return frame
        array, needed = (
            validation.validate_data(self, data, reset=reset, ensure_min_samples=1 + reset),
            self.model.columns,
        )
        if all(re.fullmatch(r"x\d+", name) for name in needed):
            return pd.DataFrame(np.asarray(array, float)).add_prefix("x")
        if array.shape[1] != len(needed):
            raise InputError(
                f"An array must have the model's {len(needed)} columns in order, "
                f"{listing(needed, 20)}, not {array.shape[1]}. Or give a table."
            )
        return pd.DataFrame(array, columns=needed)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_") or self.model.__sklearn_is_fitted__()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        tags.regressor_tags.poor_score = True  # A formula names its own columns.
        return tags
