"""Weights learned from past forecasts, for each lead time, with ENS members exchangeable."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions import CountDistribution
from xflex_r.ensemble.likelihood import em_share, fit_beta
from xflex_r.ensemble.members import SOURCES
from xflex_r.errors import InputError
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.schema import columns
from xflex_r.schema import members as keyed
from xflex_r.storage import PathLike, damaged, read_archive, write_archive

MIN_FORECASTS = 10
_KIND, _VERSION = "weights", 1
_COLUMNS = ["source", "lead_hours", "forecasts", "em_hres", "beta_hres", "alpha", "beta"]


class LearnedWeights:
    """What the combinations ``"em"`` and ``"beta"`` need.

    Attributes:
        table: for each source and lead time, the number of past forecasts, the share of HRES in
            each combination, and the beta transform's alpha and beta.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table[_COLUMNS].reset_index(drop=True)
        shares = table[["em_hres", "beta_hres"]].to_numpy(float)
        shapes = table[["alpha", "beta"]].to_numpy(float)
        if not np.all((shares >= 0) & (shares <= 1) & (shapes > 0) & np.isfinite(shapes)):
            raise InputError("Shares must lie from 0 to 1, and alpha and beta above zero.")

    @classmethod
    def from_distributions(
        cls, members: Any, member_dist: CountDistribution, observed: Any
    ) -> Self:
        """Learn from past members, with each one's distribution and the count on its day.

        Args:
            members: a table with district, base_time, lead_hours and member.
            member_dist: one distribution a member, best from models that never saw those days.
            observed: the count on each member's day, or nan where it is unknown.

        Returns:
            The weights, by source and lead time.

        Raises:
            InputError: the three differ in length, or no lead time has enough past forecasts.
        """
        frame, counts = keyed.tidy_members(members), np.asarray(observed, dtype=float)
        if not counts.shape == (len(member_dist),) == (len(frame),):
            raise InputError(f"Give a distribution and a count for each of {len(frame):,} members.")
        keys, groups = keyed.group_forecasts(frame)
        known = np.isfinite(counts)
        columns.counts(pd.Series(counts, frame.index, name="observed")[known])
        is_ens = frame["member"].to_numpy() != keyed.HRES
        survival = _source_survival(member_dist, counts, groups, is_ens)
        leads = keyed.pooled_leads(keys["lead_hours"])
        rows = []
        with progress("Learning weights", len(distinct := np.unique(leads))) as advance:
            for lead in distinct:
                for source, pair in zip(SOURCES, ([0, 1], [0, 0], [1, 1]), strict=True):
                    cases = survival[leads == lead][:, pair]
                    cases = cases[~np.isnan(cases).any(axis=(1, 2))]
                    if len(cases) >= MIN_FORECASTS:
                        rows.append((source, lead, len(cases), *_learn(cases, source)))
                advance()
        if not rows:
            raise InputError(
                f"Learning weights needs {MIN_FORECASTS} past forecasts with counts for a lead "
                "time. Give a longer history."
            )
        if lacking := len(np.unique(groups[~known])):
            warn(f"{lacking:,} of {len(keys):,} past forecasts have no count, and are unused.")
        return cls(pd.DataFrame(rows, columns=_COLUMNS).sort_values(["source", "lead_hours"]))

    def at(self, lead_hours: Floats, *, source: str = "both") -> pd.DataFrame:
        """Find the weights of some lead times.

        Args:
            lead_hours: the lead times.
            source: the members that will be combined.

        Returns:
            The row of ``table`` that serves each.

        Raises:
            InputError: the source was not learned, or no lead time near one of these.
        """
        learned = set(self.table["source"])
        # Past runs of one source are whole too, and "both" then means that one.
        source = learned.pop() if source == "both" and len(learned) == 1 else source
        own = self.table[self.table["source"] == source]
        if own.empty:
            raise InputError(
                f"The weights' history had too few forecasts for the source {source!r}. Choose "
                f"{self.table['source'].iloc[0]!r}, or learn them again on a history that has it."
            )
        fitted = own["lead_hours"].to_numpy(float)
        return own.iloc[keyed.nearest_leads(lead_hours, fitted, "the learned weights")]

    def summary(self) -> str:
        """Return ``table`` as text."""
        return self.table.to_string(index=False, float_format="{:.3g}".format)

    def save(self, path: PathLike) -> None:
        """Write one checksummed file.

        Args:
            path: the file, which is replaced if it exists.
        """
        write_archive(path, _KIND, _VERSION, self.table.to_dict("list"))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a file written by ``save``.

        Args:
            path: the file.

        Returns:
            The weights.

        Raises:
            ModelFileError: the file is damaged, of another kind, or from a later release.
        """
        _, content = read_archive(path, _KIND, _VERSION)
        try:
            return cls(pd.DataFrame(content))
        except (LookupError, TypeError, ValueError):
            raise damaged(path, "it does not hold whole weights") from None


def _source_survival(
    dist: CountDistribution, counts: Floats, groups: Rows, is_ens: np.ndarray
) -> Floats:
    """Return P(Y >= y) and P(Y > y) as ``(forecasts, HRES or ENS, 2)``; NaN where one is absent."""
    least, most = np.full(groups.max() + 1, np.inf), np.zeros(groups.max() + 1)
    np.minimum.at(least, groups, dist.ppf(1e-12))
    np.maximum.at(most, groups, dist.ppf(1.0))
    # The paper's method calls some counts impossible; they count as the nearest possible one.
    y = np.clip(counts, least[groups], most[groups])
    cell, cells = 2 * groups + is_ens, 2 * len(least)
    sums = [np.bincount(cell, np.where(np.isnan(y), y, dist.sf(k)), cells) for k in (y - 1, y)]
    with np.errstate(invalid="ignore"):
        return (np.array(sums) / np.bincount(cell, minlength=cells)).T.reshape(-1, 2, 2)


def _learn(survival: Floats, source: str) -> tuple[float, float, float, float]:
    if source == "both":
        share = em_share(survival[..., 0] - survival[..., 1])
        return share, *fit_beta(survival, share)
    share = float(source == "hres")
    return share, share, *fit_beta(survival, share)[1:]
