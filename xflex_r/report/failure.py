"""The page that replaces yesterday's when no forecast can be issued at all."""

from __future__ import annotations

from collections.abc import Sequence

from xflex_r.report.freshness import freshness
from xflex_r.report.issue_time import IssueTime
from xflex_r.report.templating import render


def failure_page(
    title: str, banner: str, reasons: Sequence[str], issued: IssueTime | None = None
) -> str:
    """Return a page that says that nothing is known, why, and since when."""
    return render(
        "failure.html.jinja",
        title=title,
        banner=banner,
        notices=reasons,
        issued=issued,
        freshness=issued and freshness(issued, issued, None),
    )
