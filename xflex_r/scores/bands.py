"""Scores of warning bands.

Probabilities have the shape ``(bands, rows)``, as from ``dist.band_probabilities``, and each
observed band is its position on that first axis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xflex_r.arrays import Floats
from xflex_r.errors import InputError, XFlexWarning, listing
from xflex_r.notices import give
from xflex_r.scores.arguments import chances_and_events, numbers, positions, refuse


@dataclass(frozen=True, eq=False)
class BandAUC:
    """The areas under the ROC curves of warning bands.

    Attributes:
        by_band: each band's AUC against the rest.
        macro: the mean of those that are defined.
        micro: the AUC of all bands pooled.
    """

    by_band: Floats
    macro: float
    micro: float


def _events(probabilities: ArrayLike, observed: ArrayLike) -> tuple[Floats, NDArray[np.bool_]]:
    chances = numbers(probabilities, "probabilities")
    if chances.ndim != 2 or chances.shape[1:] != np.shape(observed):
        raise InputError(
            f"Give probabilities with the shape (bands, rows), and one observed band a row; "
            f"these have the shapes {chances.shape} and {np.shape(observed)}."
        )
    inside = (chances >= 0) & (chances <= 1 + 1e-9)
    refuse(chances, ~inside, "probabilities", "numbers from 0 to 1")
    bands = np.arange(len(chances))[:, None]
    return chances, positions(observed, len(chances), "observed") == bands


def brier(probabilities: ArrayLike, observed: ArrayLike) -> Floats:
    """Return the Brier score of each band against the rest, with the shape ``(bands, rows)``.

    Formula:
        ``(p - o)^2``, where p is the band's probability, and o is 1 if it was observed and 0 if
        not.

    Args:
        probabilities: each band's probability, with the shape ``(bands, rows)``.
        observed: each row's band, as its position on the first axis.

    Returns:
        The squared errors of the probabilities.

    Raises:
        InputError: the shapes do not match, or a value is out of range.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), the appendix's table of metrics.

    Example:
        >>> brier([[0.5], [0.25], [0.25]], [2]).ravel().tolist()
        [0.25, 0.0625, 0.5625]
    """
    chances, events = _events(probabilities, observed)
    return (chances - events) ** 2


def auc(probabilities: ArrayLike, happened: ArrayLike, *, warn: bool = True) -> float:
    """Return the area under one event's ROC curve; nan if it never, or always, happened.

    Formula:
        Among all pairs of a row with the event and a row without it, the share in which the first
        has the higher probability. A tie counts as half.

    Args:
        probabilities: the event's probability, one a row.
        happened: whether it happened.
        warn: say so where an AUC is undefined.

    Returns:
        The area: 0.5 for chance, and 1 for a perfect ranking.

    Raises:
        InputError: the shapes do not match, or a value is out of range.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), the appendix's table of metrics.

    Example:
        >>> auc([0.1, 0.4, 0.3, 0.8], [False, False, True, True])
        0.75
    """
    chances, events = chances_and_events(probabilities, happened)
    hits, others = chances[events], np.sort(chances[~events])
    if not (hits.size and others.size):
        if warn:
            _warn(
                f"The AUC is undefined, as the event {'always' if hits.size else 'never'} happened."
            )
        return np.nan
    beaten = np.searchsorted(others, hits, "left") + np.searchsorted(others, hits, "right")
    return float(beaten.sum() / (2 * hits.size * others.size))


def band_auc(probabilities: ArrayLike, observed: ArrayLike, *, warn: bool = True) -> BandAUC:
    """Return the AUC by band, and its macro and micro averages.

    Formula:
        ``auc`` of each band against the rest. The macro average is the mean of those; the micro
        average is one ``auc`` of every band's probabilities and outcomes together.

    Args:
        probabilities: each band's probability, with the shape ``(bands, rows)``.
        observed: each row's band, as its position on the first axis.
        warn: say so where an AUC is undefined.

    Returns:
        The AUCs. The macro average leaves out a band whose AUC is undefined.

    Raises:
        InputError: the shapes do not match, or a value is out of range.

    Source:
        Maia, Castro-Camilo and Browell (arXiv 2603.01653), the appendix's table of metrics, for
        each band's AUC.
    """
    chances, events = _events(probabilities, observed)
    by_band = np.array([auc(*pair, warn=False) for pair in zip(chances, events, strict=True)])
    undefined = np.isnan(by_band)
    if warn and undefined.any():
        _warn(
            f"The AUC of band {listing(np.flatnonzero(undefined))} is undefined, as the band was "
            "never, or always, observed. The macro average leaves it out."
        )
    macro = np.nan if undefined.all() else float(by_band[~undefined].mean())
    return BandAUC(by_band, macro, auc(chances.ravel(), events.ravel(), warn=False))


def confusion_matrix(observed: ArrayLike, shown: ArrayLike, *, bands: int = 3) -> NDArray[np.intp]:
    """Count the rows by observed band (down) and by the band that was shown (across).

    Formula:
        ``C[i, j]`` is the number of rows whose observed band is i and whose shown band is j.

    Args:
        observed: each row's band, from 0.
        shown: the band that was shown.
        bands: the number of bands.

    Returns:
        The counts, with the shape ``(bands, bands)``.

    Raises:
        InputError: the shapes do not match, or a value is out of range.

    Source:
        scikit-learn's ``confusion_matrix``, which has the same layout.
    """
    rows, across = positions(observed, bands, "observed"), positions(shown, bands, "shown")
    if rows.ndim != 1 or rows.shape != across.shape:
        raise InputError("Give one observed band and one shown band a row.")
    return np.bincount(rows * bands + across, minlength=bands**2).reshape(bands, bands)


def _warn(message: str) -> None:
    give(XFlexWarning(message), stacklevel=3)
