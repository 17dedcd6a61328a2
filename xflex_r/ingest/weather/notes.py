"""What the user must be told once the weather has been read."""

from __future__ import annotations

from xflex_r.errors import InputError, Message, ShortfallWarning, XFlexWarning
from xflex_r.notices import give

_MOST_LOSSES = 10


class UnusedWeatherWarning(XFlexWarning):
    """The input holds variables or files that no feature uses."""


class Notes:
    """Collects warnings, so that each is given once."""

    def __init__(self, *, tolerant: bool = False) -> None:
        self.tolerant = tolerant
        self._notes: dict[Message, type[XFlexWarning]] = {}
        #: The errors that were tolerated.
        self.losses: set[Message] = set()

    def add(self, *parts: object, category: type[XFlexWarning] = XFlexWarning) -> None:
        """Keep a warning, from the parts of a ``Message``."""
        self._notes[Message(*parts)] = category

    def lose(self, error: InputError) -> None:
        """Raise an error or, if tolerant, keep it as a warning for the caller to go on."""
        if not self.tolerant:
            raise error from None
        self.losses.add(error.message)

    def give(self) -> None:
        """Give the warnings, the losses first."""
        losses = sorted(self.losses)
        if len(losses) > _MOST_LOSSES:
            rest = f"{len(losses) - _MOST_LOSSES:,} more parts of the weather were left out."
            losses = [*losses[:_MOST_LOSSES], Message(rest)]
        for note, category in (dict.fromkeys(losses, ShortfallWarning) | self._notes).items():
            give(category(note), stacklevel=3)
