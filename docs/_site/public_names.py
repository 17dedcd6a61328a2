"""What the reference lists, and so what the tests require to be documented."""

from __future__ import annotations

import importlib
import inspect
import re
from collections.abc import Iterable, Iterator
from typing import Any

MODULES = (
    "xflex_r.model",
    "xflex_r.distributions",
    "xflex_r.scores",
    "xflex_r.ensemble",
    "xflex_r.ensemble.network",
    "xflex_r.evaluation",
    "xflex_r.execution",
    "xflex_r.ingest",
    "xflex_r.ingest.weather",
    "xflex_r.screen",
    "xflex_r.features",
    "xflex_r.sources",
    "xflex_r.project",
    "xflex_r.report",
    "xflex_r.diagnostics",
    "xflex_r.audit",
    "xflex_r.paper",
    "xflex_r.paper.compatibility",
    "xflex_r.rbridge",
    "xflex_r.errors",
)
#: Names that one package offers another. They keep working, but users have no need of them.
PLUMBING = {
    *("FileRecord", "StepRecord", "Incomplete", "Message", "did_you_mean", "listing"),
    *("Reply", "call", "parallel_map", "warm_up", "post_json", "list_runs", "prune_runs"),
    *("Product", "WeatherKind", "find_product", "identify_weather", "product_names"),
}
#: Likewise methods and properties, by the class that has them first.
PLUMBING_MEMBERS = {
    "Model": {
        *(
            "templates",
            "settings_for",
            "as_formulas",
            "limited",
            "fit_each",
            "to_dict",
            "from_dict",
        ),
        *("regressions_", "regression_for", "for_district", "district_column", "columns_for"),
        *("responses", "factors_", "spelling", "failure", "covariates", "doubts", "naming"),
        *("rows_by_district", "split", "unpinned_warnings", "fit_quietly", "fit_task", "adopt"),
        *("plan", "district", "shares"),
    },
    "Executor": {"keeping", "prune"},
    "Project": {"require_inputs", "refuse_inputs_in_output", "file", "files"},
    "Record": {"add", "in_force"},
    "Board": {"of", "with_totals", "crews_added", "parts", "has_outside", "has_bands", "is_large"},
    "Report": {"fans", "anchors", "daily_parts", "background_parts", "page_of"},
}


def plumbing_of(classes: Iterable[str]) -> set[str]:
    """The members to leave out of a class, given its own name and its bases'."""
    return {name for each in classes for name in PLUMBING_MEMBERS.get(each, ())}


def public_objects() -> dict[str, dict[str, Any]]:
    """Each module's public functions and classes by name. One with two homes has the nearer.

    A class that a public function returns is public too, whether or not it is exported.
    """
    exported = {name: dict(_exported(name)) for name in MODULES}
    known = {each for objects in exported.values() for each in objects.values()}
    for objects in exported.values():
        results = [each for maker in objects.values() for each in _returned(maker)]
        objects |= {
            each.__name__: each
            for each in results
            if each not in known and each.__name__ not in PLUMBING
        }
    homes: dict[Any, str] = {}
    for module, objects in exported.items():
        for each in objects.values():
            if each not in homes or each.__module__.startswith(module):
                homes[each] = module
    return {
        module: {name: each for name, each in objects.items() if homes[each] == module}
        for module, objects in exported.items()
    }


def public_members(owner: type) -> dict[str, Any]:
    """The methods and properties that a class has from our own code, inherited ones included."""
    members: dict[str, Any] = {}
    for base in reversed(owner.__mro__):
        if base.__module__.startswith("xflex_r"):
            members |= {
                name: each
                for name, each in vars(base).items()
                if not name.startswith("_")
                and (inspect.isroutine(each) or isinstance(each, property))
                and not type(each).__module__.startswith("pydantic")
            }
    hidden = plumbing_of(base.__name__ for base in owner.__mro__)
    return {name: each for name, each in members.items() if name not in hidden}


def _returned(maker: Any) -> Iterator[type]:
    if inspect.isfunction(maker):
        for word in re.findall(r"\w+", str(inspect.signature(maker).return_annotation)):
            each = inspect.unwrap(maker).__globals__.get(word)
            if inspect.isclass(each) and each.__module__.startswith("xflex_r"):
                yield each


def _exported(name: str) -> Iterator[tuple[str, Any]]:
    module = importlib.import_module(name)
    own = [key for key, each in vars(module).items() if getattr(each, "__module__", "") == name]
    for key in getattr(module, "__all__", own):
        each = getattr(module, key)
        if (
            key[0] != "_"
            and key not in PLUMBING
            and (inspect.isclass(each) or inspect.isfunction(each))
        ):
            yield key, each
