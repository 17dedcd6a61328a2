"""What every distribution of counts can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xflex_r.arrays import Floats, Rows
from xflex_r.distributions.search import LARGEST, search_counts
from xflex_r.distributions.sums import survival_sum
from xflex_r.errors import InputError
from xflex_r.notebook import summary_html

if TYPE_CHECKING:
    import xarray as xr


QUANTILE_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999)
_ROUNDING = 2e-15
_ROWS_SHOWN = 10


class CountDistribution(ABC):
    """One distribution on 0, 1, 2, ... for each row.

    Arguments broadcast against the rows on the last axis: ``cdf(k[:, None])`` has the shape
    ``(len(k), rows)``.

    A count is ``max(0, ceil(X))`` for a continuous X, whose functions a subclass supplies.
    Ensembles average the quantiles of X, and long sums integrate its survival function.

    Example:
        >>> from xflex_r.distributions import DiscretePareto
        >>> dist = DiscretePareto(shape=0.2, scale=[2, 20])
        >>> dist.median(), dist.isf(0.001)
        (array([ 1., 14.]), array([ 29., 298.]))
    """

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, rows: Rows) -> Self:
        """Return the distributions at these positions, which may repeat.

        Args:
            rows: the positions, from 0.
        """

    @property
    @abstractmethod
    def tail_shape(self) -> Floats:
        """For each row, xi where sf(k) falls as k ** (-1 / xi); at most 0 for a lighter tail."""

    @abstractmethod
    def continuous_sf(self, x: Floats) -> Floats:
        """Return P(X > x).

        Args:
            x: values that broadcast against the rows. They are not checked.
        """

    def continuous_cdf(self, x: Floats) -> Floats:
        """Return P(X <= x).

        Args:
            x: values that broadcast against the rows. They are not checked.
        """
        return 1.0 - self.continuous_sf(x)

    def _sf_of(self, rows: Rows, x: Floats) -> Floats:
        """Return P(X > x) for some rows. A subclass may spare the copy."""
        return self.take(rows).continuous_sf(x)

    def _cdf_of(self, rows: Rows, x: Floats) -> Floats:
        """Return P(X <= x) for some rows. A subclass may spare the copy."""
        return self.take(rows).continuous_cdf(x)

    def _quantile_bounds(self, p: Floats) -> tuple[Floats, Floats]:
        """Return counts between which the quantile lies, ends included."""
        shape = np.broadcast_shapes(p.shape, (len(self),))
        return np.zeros(shape), np.full(shape, np.inf)

    def __getitem__(self, rows: Any) -> Self:
        return self.take(np.atleast_1d(np.arange(len(self))[rows]))

    def __iter__(self) -> Iterator[Self]:
        return (self[row] for row in range(len(self)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise InputError(
            f"A forecast is a whole distribution for each of its {len(self):,} rows, so it cannot "
            "be an array or a column. Take one number a row, as with .median(), .ppf(0.9) or "
            ".sf(20). For scikit-learn's tools, wrap the model in xflex_r.PointForecast."
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} rows>"

    def _repr_html_(self) -> str:
        import pandas as pd

        first = self[:_ROWS_SHOWN]
        quantiles = {f"q{level:g}": first.ppf(level) for level in QUANTILE_LEVELS}
        more = f"Quantiles of the count, for the first {len(first)} rows."
        return summary_html(
            f"{type(self).__name__}: one distribution of counts for each of {len(self):,} rows",
            table=pd.DataFrame(quantiles).rename_axis(columns="row"),
            notes=[more] if len(first) < len(self) else [],
        )

    def cdf(self, k: ArrayLike) -> Floats:
        """Return P(Y <= k).

        Args:
            k: counts, which broadcast against the rows.

        Raises:
            InputError: ``k`` is not numbers, or its last axis does not match the rows.
        """
        counts = np.floor(self._argument(k, "k"))
        return np.where(counts < 0, 0.0, self.continuous_cdf(np.maximum(counts, 0.0)))

    def sf(self, k: ArrayLike) -> Floats:
        """Return P(Y > k), with full relative accuracy far into the tail.

        Args:
            k: counts, which broadcast against the rows.

        Raises:
            InputError: ``k`` is not numbers, or its last axis does not match the rows.
        """
        counts = np.floor(self._argument(k, "k"))
        return np.where(counts < 0, 1.0, self.continuous_sf(np.maximum(counts, 0.0)))

    def pmf(self, k: ArrayLike) -> Floats:
        """Return P(Y = k).

        Args:
            k: counts, which broadcast against the rows.

        Raises:
            InputError: ``k`` is not numbers, or its last axis does not match the rows.
        """
        counts = self._argument(k, "k")
        mass = np.maximum(self.sf(counts - 1) - self.sf(counts), 0.0)
        return np.where(counts > np.floor(counts), 0.0, mass)

    def logpmf(self, k: ArrayLike) -> Floats:
        """Return log P(Y = k), which is minus infinity where ``pmf`` is zero.

        Args:
            k: counts, which broadcast against the rows.

        Raises:
            InputError: ``k`` is not numbers, or its last axis does not match the rows.
        """
        with np.errstate(divide="ignore"):
            return np.log(self.pmf(k))

    def ppf(self, p: ArrayLike) -> Floats:
        """Return the smallest k with cdf(k) >= p. These are floats, as ppf(1) can be infinite.

        Args:
            p: probabilities, which broadcast against the rows.

        Raises:
            InputError: a probability is not from 0 to 1, or ``p`` does not match the rows.
        """
        levels = self._probabilities(p, "p")
        low, high = self._quantile_bounds(levels)
        inner = (levels > 0) & (levels < 1)
        found = search_counts(self._cdf_of, levels, inner, low, high, len(self))
        return np.where(levels == 1, self._upper_end(), found)

    def isf(self, q: ArrayLike) -> Floats:
        """Return the smallest k with sf(k) <= q. Unlike ``ppf(1 - q)``, it holds for a tiny q.

        Args:
            q: probabilities of a higher count, which broadcast against the rows.

        Raises:
            InputError: a probability is not from 0 to 1, or ``q`` does not match the rows.
        """
        chances = self._probabilities(q, "q")
        inner = (chances > 0) & (chances < 1)
        # A CDF that rests at 0.95 leaves 0.05, though 1 - 0.95 is a little more in floats.
        allowed = chances + np.minimum(_ROUNDING, 1e-12 * chances)
        bounds = CountDistribution._quantile_bounds(self, chances)
        found = search_counts(self._sf_of, allowed, inner, *bounds, len(self), falling=True)
        return np.where(chances == 0, self._upper_end(), found)

    def median(self) -> Floats:
        """Return each row's ``ppf(0.5)``."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Floats, Floats]:
        """Return the ends of the central interval.

        Args:
            confidence: the least probability that the interval holds, ends included.

        Raises:
            InputError: it is not from 0 to 1.
        """
        outside = (1 - self._probabilities(confidence, "confidence")) / 2
        # Unrounded, (1 - 0.9) / 2 is not 0.05, which matters where the CDF jumps to 0.05.
        return self.ppf(outside.round(12)), self.ppf((1 - outside).round(12))

    def _upper_end(self) -> Floats:
        """Return the largest count that can occur."""
        return np.full(len(self), np.inf)

    def mean(self) -> Floats:
        """Return the expected count, which is infinite where the tail's shape is 1 or more."""
        return survival_sum(self, start=np.zeros(len(self)), power=1)

    def sample(self, size: int = 1, *, seed: int | np.random.Generator | None = None) -> Floats:
        """Draw counts for every row.

        Args:
            size: the number of draws a row.
            seed: the same seed gives the same draws.

        Returns:
            Floats, with the shape ``(size, rows)``.
        """
        return self.ppf(np.random.default_rng(seed).random((size, len(self))))

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> NDArray[Any]:
        """Draw counts as ``scipy.stats`` does.

        Args:
            size: the shape of the result, whose last axis is the rows. By default, one draw a row.
            random_state: a seed or a generator.

        Returns:
            Integers; or floats, if a heavy tail gave a count too large for them.

        Raises:
            InputError: the last axis of ``size`` does not match the rows.
        """
        shape = (len(self),) if size is None else tuple(np.ravel(size).tolist())
        if len(self) != 1 and shape[-1:] != (len(self),):
            raise InputError(
                f"size must end with the number of rows, as in (100, {len(self)}), not be {size}."
            )
        legacy = isinstance(random_state, np.random.RandomState)
        generator: Any = random_state if legacy else np.random.default_rng(random_state)
        draws = self.ppf(generator.random(shape))
        return draws.astype(np.int64) if np.all(draws < 2.0**63) else draws

    def band_probabilities(self, amber: ArrayLike, red: ArrayLike) -> Floats:
        """Return P(Y <= amber), P(amber < Y <= red) and P(Y > red), on the first axis.

        Args:
            amber: the highest green count: one, or one a row.
            red: the highest amber count: one, or one a row.

        Raises:
            InputError: the amber limit is not below the red.
        """
        lower, upper = self._argument(amber, "amber"), self._argument(red, "red")
        if not np.all(lower < upper):
            raise InputError("The amber limit must lie below the red limit.")
        above_amber, above_red = self.sf(lower), self.sf(upper)
        bands = self.cdf(lower), np.maximum(above_amber - above_red, 0.0), above_red
        return np.stack(np.broadcast_arrays(*bands))

    def to_xarray(
        self, *, levels: Sequence[float] = QUANTILE_LEVELS, counts: ArrayLike = range(101)
    ) -> xr.Dataset:
        """Return the quantiles as ``faults``, and the CDF as ``cdf``, along ``row``.

        Args:
            levels: the quantiles' levels.
            counts: where to give the CDF.
        """
        import xarray as xr

        p, k = np.asarray(levels, dtype=float), np.asarray(counts)
        return xr.Dataset(
            {
                "faults": (("quantile", "row"), self.ppf(p[:, None])),
                "cdf": (("count", "row"), self.cdf(k[:, None])),
            },
            coords={"quantile": p, "count": k},
        )

    def _probabilities(self, values: ArrayLike, name: str) -> Floats:
        array = self._argument(values, name)
        if (wrong := array[~((array >= 0) & (array <= 1))]).size:
            raise InputError(f"A probability must lie from 0 to 1, but {name} holds {wrong[0]}.")
        return array

    def _argument(self, values: ArrayLike, name: str) -> Floats:
        try:
            array = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers.") from None
        if array.ndim and len(self) != 1 and array.shape[-1] not in (1, len(self)):
            raise InputError(
                f"{name} has {array.shape[-1]:,} values on its last axis, and there are "
                f"{len(self):,} rows. For every value at every row, pass {name}[:, None]."
            )
        return array


class InvertibleDistribution(CountDistribution):
    """A distribution whose continuous quantile function has a closed form."""

    @abstractmethod
    def continuous_isf(self, survival: Floats) -> Floats:
        """Return the smallest x with P(X > x) <= survival.

        Args:
            survival: probabilities that broadcast against the rows. They are not checked.
        """

    def _quantile_bounds(self, p: Floats) -> tuple[Floats, Floats]:
        # The bounds differ only where rounding could tip the answer; the CDF then decides.
        low = self.continuous_isf(np.minimum(1.0 - p + _ROUNDING, 1.0))
        high = self.continuous_isf(np.maximum(1.0 - p - _ROUNDING, 0.0))
        low = np.minimum(low, LARGEST) * (1 - 1e-12) - 1e-9
        high = high * (1 + 1e-12) + 1e-9
        return np.maximum(np.ceil(low), 0.0) + 0.0, np.maximum(np.ceil(high), 0.0)

    def _upper_end(self) -> Floats:
        return np.maximum(np.ceil(self.continuous_isf(np.zeros(1))), 0.0)
