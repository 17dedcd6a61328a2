"""A piece of work that can run anywhere, and what became of it."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from xflex_r.errors import Message, SetupError, XFlexError, XFlexWarning
from xflex_r.execution.keys import digest
from xflex_r.notices import held_back
from xflex_r.storage import to_json


@dataclass(frozen=True, eq=False)
class Task:
    """A call of an importable function that returns plain data, such as JSON can hold.

    Its warnings reach the caller of the executor, from a cluster or a cache too.

    Attributes:
        function: what to call.
        arguments: a mapping of keyword arguments, or a sequence of positional ones.
        key: all that decides the result, given the function: plain data, arrays, dataclasses and
            tables, nested in any way. None is never cached.
        effort: a guess at its length, in any unit. The longest tasks start first.
    """

    function: Callable[..., Any]
    arguments: Mapping[str, Any] | Sequence[Any] = ()
    key: Any = None
    effort: float = 0.0

    @cached_property
    def digest(self) -> str | None:
        """The hash of the key, if there is one."""
        return None if self.key is None else digest(self.key)


class Incomplete(NamedTuple):
    """What a function returns when a part of its work failed: a value to use, but not to cache.

    Attributes:
        value: the part that was done, as plain data.
    """

    value: Any


@dataclass(frozen=True, eq=False)
class Outcome:
    """A task's value, or why it failed.

    Attributes:
        value: what the function returned, as JSON gives it back.
        error: the reason for a failure, with the settings that would mend it; otherwise None.
        seconds: what the task took when it ran.
        cached: whether the value came from the cache.
        exception: what the function raised, of its own class; otherwise None.
        complete: whether the task ended with no failure in any part, and so may be cached.
        notices: what the function warned of.
    """

    value: Any = None
    error: Message | None = None
    seconds: float = 0.0
    cached: bool = False
    exception: Exception | None = None
    complete: bool = True
    notices: Sequence[XFlexWarning] = ()

    @classmethod
    def failed(cls, exception: Exception, seconds: float = 0.0) -> Self:
        """Return the outcome of a task that raised ``exception``.

        Args:
            exception: what it raised.
            seconds: how long it ran.
        """
        kind = "" if isinstance(exception, XFlexError) else f"{type(exception).__name__}: "
        return cls(None, Message(kind, exception), seconds, exception=exception, complete=False)

    def result(self) -> Any:
        """Return the value, or raise what the task raised."""
        if self.exception is not None:
            raise self.exception
        return self.value


def attempt(task: Task) -> Outcome:
    """Run a task, and record its failure. A broken installation would fail all, so it raises."""
    with held_back() as notices:
        return replace(_outcome(task), notices=notices)


def _outcome(task: Task) -> Outcome:
    started = time.perf_counter()
    try:
        if isinstance(task.arguments, Mapping):
            value = task.function(**task.arguments)
        else:
            value = task.function(*task.arguments)
    except SetupError:
        raise
    except Exception as error:
        return Outcome.failed(error, time.perf_counter() - started)
    complete = not isinstance(value, Incomplete)
    # Through JSON, so that a fresh value is the same as one from the cache.
    plain = json.loads(to_json(value if complete else value.value))
    return Outcome(plain, seconds=time.perf_counter() - started, complete=complete)
