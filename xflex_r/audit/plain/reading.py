"""What every kind of model does with a table."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from .distributions import Member
from .methods import formula_flags, formula_member, has_every_column
from .stored import Row, Stored, folded

#: The key under which a row may hold a ``Progress``. No table has a column of this name.
PROGRESS = "\0progress"


class Progress(NamedTuple):
    """The day under way at the moment of issue. ``so_far`` is None but for a row of that day."""

    day: int
    so_far: float | None
    elapsed: float
    usual_share: float


class Reading(ABC):
    """A saved model's reading of a table, whose rows it knows by their positions."""

    #: The default way to combine members.
    combination = "mixture"
    #: Early files do not say where the tail's scale is flagged.
    knows_flags = True

    def __init__(self, districts: Stored, rows: Sequence[Row], *, is_lone: bool) -> None:
        self.rows, self._is_lone = rows, is_lone
        self.districts = {folded(name): each for name, each in districts.items()}

    def district_of(self, row: Row) -> str:
        return next(iter(self.districts)) if self._is_lone else folded(row["district"])

    def is_usable(self, row: Row) -> bool:
        name = self.district_of(row)
        return name in self.districts and self._is_complete(self.districts[name], row)

    @abstractmethod
    def _is_complete(self, district: Stored, row: Row) -> bool:
        """Whether a row has the columns that the model cannot do without."""

    @abstractmethod
    def member(self, at: int) -> Member:
        """Return a row's distribution."""

    @abstractmethod
    def flags(self, at: int, member: Member) -> set[str]:
        """Return the columns in which a row is an extrapolation."""


class FormulaReading(Reading):
    """The reading of a model with formulas, in which every row stands alone."""

    def __init__(self, content: Stored, rows: Sequence[Row]) -> None:
        is_lone = "districts" not in content
        models = {"": content["model"]} if is_lone else content["districts"]
        super().__init__(models, rows, is_lone=is_lone)
        for model in models.values():
            if model["specification"]["method"] == "paper":
                self.combination = "quantile"
                self.knows_flags &= "largest_tail_scale" in model["provenance"]

    def _is_complete(self, district: Stored, row: Row) -> bool:
        return has_every_column(district, row)

    def member(self, at: int) -> Member:
        return formula_member(self.districts[self.district_of(self.rows[at])], self.rows[at])

    def flags(self, at: int, member: Member) -> set[str]:
        return formula_flags(self.districts[self.district_of(self.rows[at])], self.rows[at], member)
