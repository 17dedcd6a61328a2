"""Fills the page's templates. Every value is escaped."""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from importlib.resources import files

import jinja2

from xflex_r import __version__
from xflex_r.report import phrases
from xflex_r.report.rows import LOST, crews_shown

#: What the frame shows if a page gives it. Every page gives its ``title``.
_OPTIONAL = ("banner", "board", "issued", "freshness", "record_head")


def render(template: str, **values: object) -> str:
    defaults = dict.fromkeys(_OPTIONAL) | {"notices": (), "credits": ()}
    return _environment().get_template(template).render(defaults | values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("xflex_r.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "faults": phrases.count,
        "likely": phrases.likely,
        "percent": phrases.percent,
        "kind": lambda state: "lost" if state == LOST else state or "plain",
        "plural": phrases.plural,
        "limit": "{:,g}".format,
        "zoned": phrases.zoned_time,
        "seconds": lambda time: round(time.timestamp()),
        "crews": crews_shown,
    }
    script = files("xflex_r.report").joinpath("templates/page.js").read_text("utf-8")
    environment.globals.update(
        release=__version__,
        marks=phrases.BAND_MARKS,
        change_marks=phrases.CHANGE_MARKS,
        borrower_mark=phrases.BORROWER_MARK,
        outside_mark=phrases.OUTSIDE_MARK,
        count_range=phrases.count_range,
        script=script,
        # The page's policy lets this script run, and no other.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return environment
