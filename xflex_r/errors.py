"""The exceptions and warnings. Each message names the cause and the remedy."""

from __future__ import annotations

from collections.abc import Iterable


class XFlexError(Exception):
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


class XFlexWarning(UserWarning):
    """Base of every warning: the result stands, but the user should know something."""


class ExtrapolationWarning(XFlexWarning):
    """A row lies outside the range of the training data."""


class TailRepairWarning(XFlexWarning):
    """GJRM's fit was not the maximum of the likelihood, and was replaced."""


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """Return `` Did you mean 'x'?`` for the nearest known name, or an empty string."""
    import difflib

    spellings = {str(option).casefold(): str(option) for option in known}
    nearest = difflib.get_close_matches(str(name).casefold(), spellings, n=1)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items for a message, and count the rest."""
    texts = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
