"""The table of competitors, by name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from xflex_r.distributions import CountDistribution, Spliced
from xflex_r.distributions.negative_binomial import NegativeBinomial
from xflex_r.errors import InputError, did_you_mean, listing
from xflex_r.evaluation.bulks import varied
from xflex_r.evaluation.competitors import baselines
from xflex_r.evaluation.competitors.edgp import ExtendedPareto
from xflex_r.model import XFlexForecast, methods
from xflex_r.schema.names import as_names, header_key

SUBJECT, RULE = "xflex", "rule"
DEFAULT_COMPETITORS = ("qgam", "negative binomial", "climatology")
# Without a tail, qgam needs levels of its own to say anything of storms.
QGAM_UPPER_LEVELS = (0.95, 0.99, 0.999)


@dataclass(frozen=True)
class Baseline:
    """A competitor that is not an XFlexForecast.

    Attributes:
        fit: an importable ``fit(model, train, test)``, given the unfitted model for its formulas
            and the held-out covariates. It returns plain keyword arguments for ``distribution``.
        distribution: builds one distribution for each held-out row.
    """

    fit: Callable[[XFlexForecast, pd.DataFrame, pd.DataFrame], baselines.Parameters]
    distribution: Callable[..., CountDistribution]


Competitor = Baseline | Callable[[XFlexForecast], XFlexForecast]


def qgam_alone(model: XFlexForecast) -> XFlexForecast:
    """Return the same quantile regressions, with more of them in place of the tail."""
    levels = model.specification.fitted_levels
    upper = [level for level in QGAM_UPPER_LEVELS if level > levels[-1]]
    return varied(model, tail=None, shape=None, levels=(*levels, *upper))


def under_method(method: str, model: XFlexForecast) -> XFlexForecast:
    """Return the same formulas under a method, with its own levels."""
    same = model.specification.method == method
    return model.clone() if same else varied(model, method=method, levels=None, shape=None)


COMPETITORS: dict[str, Competitor] = {
    SUBJECT: XFlexForecast.clone,
    "qgam": qgam_alone,
    "negative binomial": Baseline(baselines.negative_binomial, NegativeBinomial),
    "climatology": Baseline(baselines.climatology, baselines.past_counts),
    **{name: partial(under_method, name) for name in methods.names()},
    "boosted": Baseline(baselines.boosted, Spliced.from_quantiles),
    "edgp": Baseline(baselines.edgp, ExtendedPareto),
}


def competitor_names() -> list[str]:
    """Return the names that ``against`` accepts, on the command line and in a project too.

    Example:
        >>> competitor_names()[:3]
        ['qgam', 'negative binomial', 'climatology']
    """
    return [*(name for name in COMPETITORS if name != SUBJECT), RULE]


def checked_names(names: str | Iterable[str]) -> list[str]:
    """Return the competitors that these names mean, whatever their letter case and hyphens."""
    found, known = [], competitor_names()
    for name in as_names(names):
        found.append(header_key(name.replace("-", " ")))
        if found[-1] not in (SUBJECT, *known):
            raise InputError(
                f"There is no competitor {name!r}.{did_you_mean(name, known)} "
                f"Choose from {listing(known, len(known))}."
            )
    return found


def choose_competitors(
    names: str | Iterable[str], extra: Mapping[str, Competitor] | None = None
) -> dict[str, Competitor]:
    """Return the model itself, then the others that forecast a distribution: all but the rule."""
    for name in {SUBJECT, RULE} & set(extra or ()):
        raise InputError(f"The name {name!r} is taken. Give the extra competitor another name.")
    chosen = [SUBJECT, *(name for name in checked_names(names) if name != RULE)]
    return {**{name: COMPETITORS[name] for name in chosen}, **(extra or {})}
