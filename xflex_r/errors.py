"""The exceptions and warnings. Each message names the cause and the remedy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

from xflex_r._aliases import moved_names

__getattr__ = moved_names(__name__)


class Setting(NamedTuple):
    """The setting that would mend an error, by its name in Python, and perhaps the value to give.

    The command line spells ``Setting("date_order", "dmy")`` as a flag, and a project as a key.

    Attributes:
        name: the argument's name.
        value: the value to give, or None to name the setting alone.
    """

    name: str
    value: object = None

    def __str__(self) -> str:
        return f"`{self.name}`" if self.value is None else f"`{self.name}={self.value!r}`"


Spelling = Callable[[Setting], str]


class Message(str):
    """Text that keeps the settings which it names. As a string, it spells them as Python does.

    Args:
        *parts: text, settings, and other messages, errors or warnings, joined as they stand.
    """

    parts: tuple[str | Setting, ...]

    def __new__(cls, *parts: object) -> Self:
        flat: list[str | Setting] = []
        for part in parts:
            whole = part.message if isinstance(part, _Explained) else part
            if isinstance(whole, Message):
                flat.extend(whole.parts)
            else:
                flat.append(whole if isinstance(whole, Setting) else str(whole))
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = tuple(flat)
        return message

    def __reduce__(self) -> tuple[type, tuple[str | Setting, ...]]:
        return Message, self.parts

    def spelled(self, spelling: Spelling) -> str:
        """Return the text, with each setting as ``spelling`` writes it.

        Args:
            spelling: a function from a ``Setting`` to its text.
        """
        return "".join(spelling(each) if isinstance(each, Setting) else each for each in self.parts)


class _Explained(Exception):
    """Takes the parts of a :class:`Message`."""

    def __init__(self, *parts: object) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)

    @property
    def settings(self) -> list[Setting]:
        """The settings that the message recommends."""
        return [each for each in self.message.parts if isinstance(each, Setting)]


class XFlexError(_Explained):
    """Base of every error that xflex-r raises on purpose."""


class InputError(XFlexError, ValueError):
    """A file, table or option cannot be used as given."""


class FormulaError(InputError):
    """A formula is outside the supported grammar."""


class ModelFileError(InputError):
    """A saved file is damaged, of another kind, or from a newer release."""


class NotFittedError(XFlexError, AttributeError):
    """The model has not been fitted."""


class SetupError(XFlexError, RuntimeError):
    """R, an R package or an optional Python package is missing or unusable."""


class FitError(XFlexError, RuntimeError):
    """A fit failed."""


class FitTimeoutError(FitError):
    """A fit passed its time limit and was ended."""


class XFlexWarning(_Explained, UserWarning):
    """Base of every warning: the result stands, but the user should know something."""


class ShortfallWarning(XFlexWarning):
    """Part of what was asked for is lacking. A report says so first, and a command exits with 3."""


class NoForecastWarning(ShortfallWarning):
    """Some day of some district has no forecast."""


class ExtrapolationWarning(XFlexWarning):
    """A row lies outside the range of the training data."""


class TailRepairWarning(XFlexWarning):
    """GJRM's fit was not the maximum of the likelihood, and was replaced."""


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """Return `` Did you mean 'x'?`` for the nearest known name, or an empty string.

    Args:
        name: the name that was given.
        known: the names that exist.
    """
    import difflib

    spellings = {str(option).casefold(): str(option) for option in known}
    nearest = difflib.get_close_matches(str(name).casefold(), spellings, n=1)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def listing(items: Iterable[object], most: int = 5) -> str:
    """Return the first few items as text for a message, and the number of the rest.

    Args:
        items: the things to list. Text is quoted.
        most: how many to show.
    """
    texts = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
