"""The forecasts that the model has to beat. Each returns its distribution's parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xflex_r.distributions import Empirical
from xflex_r.errors import SetupError
from xflex_r.evaluation.competitors.edgp import EDGP
from xflex_r.model import XFlexForecast
from xflex_r.model.formula.covariates import Covariates
from xflex_r.model.formula.r_fit import fit_in_r

BOOSTED_LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999)
_LOG_MEAN_LIMIT = 100.0

#: The keyword arguments of a distribution, as plain data.
Parameters = dict[str, Any]


def climatology(model: XFlexForecast, train: pd.DataFrame, test: pd.DataFrame) -> Parameters:
    """Forecast every day with the counts of the training days."""
    return {"counts": train[model.specification.response].to_numpy(), "rows": len(test)}


def past_counts(counts: list[float], rows: int) -> Empirical:
    return Empirical.of(np.array(counts)[:, None]).take(np.zeros(rows, dtype=np.intp))


def negative_binomial(model: XFlexForecast, train: pd.DataFrame, test: pd.DataFrame) -> Parameters:
    """Fit mgcv's negative binomial GAM on the bulk's formula."""
    spec = model.specification
    fitted = fit_in_r(
        "negative_binomial_as_numbers",
        spec.bulk_formula,
        train,
        train[spec.response].to_numpy(),
        failure="The negative binomial did not fit.",
        timeout=model.timeout,
    )
    design, fit = fitted.design, fitted.answer
    fitted.verify(fit)
    log_mean = design.predict(design.covariates.encode(test), fit["coefficients"])
    return {"mu": np.exp(log_mean.clip(-_LOG_MEAN_LIMIT, _LOG_MEAN_LIMIT)), "size": fit["size"]}


def edgp(model: XFlexForecast, train: pd.DataFrame, test: pd.DataFrame) -> Parameters:
    """Fit EDGP's log scale on the bulk's formula."""
    dist = EDGP(model.specification.bulk, timeout=model.timeout).fit(train).predict(test)
    return {"kappa": dist.kappa, "shape": dist.shape, "scale": dist.scale}


def boosted(model: XFlexForecast, train: pd.DataFrame, test: pd.DataFrame) -> Parameters:
    """Fit boosted quantiles on the bulk's variables."""
    covariates = Covariates.learn(model.specification.bulk_formula, train)
    seen, new = (np.column_stack(list(covariates.encode(each).values())) for each in (train, test))
    return boosted_quantiles(seen, train[model.specification.response], new)


def boosted_quantiles(seen: ArrayLike, counts: ArrayLike, new: ArrayLike) -> Parameters:
    """Fit scikit-learn's gradient-boosted quantiles, untuned, and forecast the new rows."""
    try:
        from sklearn.ensemble import GradientBoostingRegressor
    except ImportError:
        raise SetupError("'boosted' needs scikit-learn: pip install scikit-learn") from None

    quantiles = [
        GradientBoostingRegressor(loss="quantile", alpha=level, random_state=0)
        .fit(np.asarray(seen), np.asarray(counts))
        .predict(np.asarray(new))
        for level in BOOSTED_LEVELS
    ]
    return {"quantiles": np.column_stack(quantiles), "levels": BOOSTED_LEVELS}
