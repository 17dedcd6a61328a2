"""How the forecasts' errors move together, across districts and from one day to the next."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xflex_r.arrays import Floats
from xflex_r.ensemble.members import require_choice
from xflex_r.errors import InputError
from xflex_r.notices import warn
from xflex_r.schema.columns import column, refuse_values
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.members import feature_values, tidy_days
from xflex_r.storage import PathLike, damaged, read_archive, write_archive

FAMILIES = ("auto", "gaussian", "t")
MAX_DISTRICTS = 2000
_KIND, _VERSION = "copula", 1


@dataclass(frozen=True, eq=False, repr=False)
class Copula:
    """A Student t or Gaussian copula over districts and days.

    Districts i and j, n days apart, have the correlation ``correlation[i, j] * persistence ** n``.

    Attributes:
        districts: the names, in the order of ``correlation``. With none, any district is accepted,
            and all are uncorrelated.
        df: the degrees of freedom. With few, extremes often coincide; infinity is Gaussian.
        correlation: the correlation of each two districts' errors on one day.
        persistence: the factor by which it fades for each day apart, from 0 to below 1.

    Raises:
        InputError: the correlation is not positive definite, or a number is out of its range.
    """

    districts: tuple[str, ...]
    correlation: Floats
    persistence: float = 0.0
    df: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "districts", tuple(map(str, self.districts)))
        object.__setattr__(self, "correlation", matrix := np.asarray(self.correlation, dtype=float))
        size = len(ByDistrict((name, None) for name in self.districts))
        if matrix.shape != (size, size):
            raise InputError("Give a correlation for each two districts.")
        if not (
            np.allclose(matrix, matrix.T)
            and np.allclose(np.diag(matrix), 1)
            and np.all(np.linalg.eigvalsh(matrix) > 1e-12)
        ):
            raise InputError("The correlation must be positive definite, with 1 on its diagonal.")
        if not (0 <= self.persistence < 1 and self.df >= 1):
            raise InputError("The persistence must be from 0 to below 1, and df 1 or more.")

    @classmethod
    def independent(cls, districts: Iterable[str] = ()) -> Self:
        """Return the copula of errors that have nothing in common.

        Args:
            districts: their names. With none, any district is accepted.
        """
        names = tuple(districts)
        return cls(names, np.eye(len(names)))

    @classmethod
    def fit(cls, table: Any, *, family: str = "auto") -> Self:
        """Fit to the PIT values of held-out days.

        Args:
            table: the columns district, date and pit, with ``scores.pit`` of each day.
            family: ``"gaussian"``, ``"t"``, or ``"auto"`` for the one that the BIC prefers.

        Returns:
            The fitted copula.

        Raises:
            InputError: a value is no probability, or there are too few days or too many districts.
        """
        from xflex_r.ensemble.network import dependence

        require_choice(family, FAMILIES, "copula's family")
        days = tidy_days(table, "the PITs")
        pits = feature_values(column(days, "pit"))
        if (wrong := (pits < 0) | (pits > 1)).any():
            refuse_values(column(days, "pit"), wrong, "probabilities from 0 to 1")
        if (found := days["district"].nunique()) > MAX_DISTRICTS:
            raise InputError(f"The PITs have {found:,} districts; the limit is {MAX_DISTRICTS:,}.")
        wide = days.assign(pit=pits).pivot(index="date", columns="district", values="pit")
        if len(wide := wide.dropna(how="all")) < dependence.MIN_DAYS:
            raise InputError(
                f"A copula needs PITs for {dependence.MIN_DAYS} days, and there are {len(wide)}."
            )
        if blank := int(np.isnan(pits).sum()):
            warn(f"{blank:,} blank PITs are unused.")
        # Ranks, so that a miscalibrated district does not pass for dependence.
        ranks = wide.rank() / (wide.count() + 1)
        correlation = dependence.correlation_matrix(ranks)
        df = dependence.degrees_of_freedom(ranks, correlation, family)
        if math.isnan(persistence := dependence.persistence(ranks, df)):
            warn("The PITs have too few consecutive days to link one day with the next.")
            persistence = 0.0
        return cls(tuple(wide.columns), correlation, persistence, df)

    @property
    def family(self) -> str:
        """``"gaussian"`` or ``"t"``."""
        return "gaussian" if math.isinf(self.df) else "t"

    def __repr__(self) -> str:
        return f"<Copula: {self.summary()}>"

    def summary(self) -> str:
        """Return the family and the strength of the dependence, in one line."""
        kind = "Gaussian" if math.isinf(self.df) else f"Student t, {self.df:g} degrees of freedom"
        pairs = self.correlation[np.triu_indices(len(self.districts), 1)]
        across = f"{pairs.min():.2f} to {pairs.max():.2f}" if pairs.size else "0"
        return (
            f"{kind}; correlation {across} between districts, and {self.persistence:.2f} "
            "from one day to the next"
        )

    def draw(
        self, districts: Sequence[str], days: Iterable[float], size: int, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Yield uniform numbers for each day, with the shape ``(size, districts)``.

        Args:
            districts: the names, in the order of the columns.
            days: rising numbers, in days.
            size: the number of scenarios.
            rng: the source of random numbers.
        """
        from scipy.special import ndtr, stdtr

        root = np.linalg.cholesky(self._correlation_of(districts))
        gaussian = math.isinf(self.df)
        spread = 1.0 if gaussian else np.sqrt(self.df / rng.chisquare(self.df, (size, 1)))
        state, before = np.zeros((size, len(districts))), -math.inf
        for day in days:
            kept, before = self.persistence ** (day - before), day
            fresh = rng.standard_normal(state.shape) @ root.T
            state = kept * state + math.sqrt(1 - kept**2) * fresh
            yield ndtr(state) if gaussian else stdtr(self.df, state * spread)

    def _correlation_of(self, districts: Sequence[str]) -> Floats:
        if not self.districts:
            return np.eye(len(districts))
        known = ByDistrict((name, at) for at, name in enumerate(self.districts))
        positions = [known.require(name, "The copula") for name in districts]
        return self.correlation[np.ix_(positions, positions)]

    def save(self, path: PathLike) -> None:
        """Write one checksummed file.

        Args:
            path: the file, which is replaced if it exists.
        """
        content = {**vars(self), "df": None if math.isinf(self.df) else self.df}
        write_archive(path, _KIND, _VERSION, content)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a file written by ``save``.

        Args:
            path: the file.

        Returns:
            The copula.

        Raises:
            ModelFileError: the file is damaged, of another kind, or from a later release.
        """
        _, content = read_archive(path, _KIND, _VERSION)
        try:
            names, df = content["districts"], content["df"]
            matrix = np.reshape(content["correlation"], (len(names), len(names)))
            return cls(names, matrix, content["persistence"], math.inf if df is None else df)
        except (LookupError, TypeError, ValueError):
            raise damaged(path, "it does not hold a whole copula") from None
