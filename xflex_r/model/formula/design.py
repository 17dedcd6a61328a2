"""A fitted formula's model matrix, rebuilt in NumPy from R's description of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from xflex_r.arrays import Floats
from xflex_r.codec import decode
from xflex_r.errors import FitError
from xflex_r.model.formula.bases import Basis, Values
from xflex_r.model.formula.covariates import Covariate, Covariates

AGREEMENT = 1e-8


@dataclass(frozen=True)
class SmoothColumns:
    """One smooth's columns: its basis, times a parametric column where it has ``by``."""

    label: str
    basis: Basis
    by: str | None


@dataclass(frozen=True)
class Design:
    """The parametric columns, then each smooth's, in the order of R's coefficients.

    Attributes:
        offsets: the aliases that are added to every prediction.
        expansions: by alias, the columns of poly(), of ns(), or of a factor's own contrasts.
    """

    covariates: Covariates
    parametric: list[str]
    smooths: list[SmoothColumns]
    offsets: list[str] = field(default_factory=list)
    expansions: dict[str, Basis] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(stored := self.covariates, Covariates):
            found = Covariates({alias: decode(Covariate, each) for alias, each in stored.items()})
            object.__setattr__(self, "covariates", found)

    @classmethod
    def from_r(cls, covariates: Covariates, described: Mapping[str, Any]) -> Self:
        """Read the result of ``describe_design`` in r_scripts/design.R."""
        smooths = [
            SmoothColumns(each["label"][0], Basis.from_r(each["basis"]), (each["by"] or [None])[0])
            for each in described["smooths"]
        ]
        bases = map(Basis.from_r, described["expansions"])
        expansions = {basis.variables[0]: basis for basis in bases}
        return cls(covariates, described["parametric"], smooths, described["offsets"], expansions)

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.parametric) + sum(each.basis.weights.shape[1] for each in self.smooths)

    @property
    def needs_r(self) -> bool:
        return any(each.basis.needs_r for each in self.smooths)

    def smooth_columns(self) -> Iterator[tuple[SmoothColumns, slice]]:
        """Yield each smooth with the positions of its coefficients."""
        start = len(self.parametric)
        for smooth in self.smooths:
            stop = start + smooth.basis.weights.shape[1]
            yield smooth, slice(start, stop)
            start = stop

    def _column(self, name: str | None, values: Values) -> Floats:
        """Return the column that R names, for example, ``v1:v2_3``: v1 where v2 has level 3.

        ``v1_x0`` is the first column of v1's expansion.
        """
        product = values["one"]
        for part in name.split(":") if name and name != "(Intercept)" else ():
            alias, _, level = part.partition("_")
            if part in values:  # R's model frame has an expansion's columns, and not its variable.
                product = product * values[part]
            elif level.startswith("x"):
                product = product * self.expansions[alias].evaluate(values)[:, int(level[1:])]
            else:
                product = product * (values[alias] == int(level))
        return product

    def matrix(self, values: Values) -> Floats:
        """Return the model matrix, which has no offsets."""
        blocks = [self._column(name, values) for name in self.parametric]
        for smooth in self.smooths:
            blocks.append(smooth.basis.evaluate(values) * self._column(smooth.by, values)[:, None])
        return np.column_stack(blocks)

    def predict(self, values: Values, coefficients: Floats) -> Floats:
        """Return ``matrix(values) @ coefficients`` and the offsets, without building the matrix."""
        table = coefficients.reshape(len(coefficients), -1)
        plain = np.column_stack([self._column(name, values) for name in self.parametric])
        total = plain @ table[: len(self.parametric)]
        for smooth, positions in self.smooth_columns():
            curves = smooth.basis.times(table[positions]).evaluate(values)
            total += curves * self._column(smooth.by, values)[:, None] if smooth.by else curves
        for alias in self.offsets:
            total += values[alias][:, None]
        return total if coefficients.ndim == 2 else total[:, 0]

    def verify(self, probe: Values, coefficients: Floats, from_r: Floats) -> float:
        """Return the largest difference from R's predictions, relative where they exceed 1."""
        scale = np.maximum(np.abs(from_r), 1.0)
        difference = float(np.max(np.abs(self.predict(probe, coefficients) - from_r) / scale))
        if not difference <= AGREEMENT:
            raise FitError(
                f"Predictions without R differ from R's by {difference:.1e}, so the fit is not "
                "kept. Rescale columns with extreme values, or lower k. If that does not help, "
                "run `xflex-r doctor`: this mgcv may differ from the locked one."
            )
        return difference
