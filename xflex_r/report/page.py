"""The report: one HTML page that holds all it shows, and the same facts for other systems."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from xflex_r.progress import progress
from xflex_r.report import export, headline, inline
from xflex_r.report.answers.groups import grouped
from xflex_r.report.board import FEW_DISTRICTS, headline_of, mark_of, present_word, warnings_of
from xflex_r.report.facts import Facts, clock_of, worst_rows
from xflex_r.report.freshness import freshness
from xflex_r.report.maps import Maps
from xflex_r.report.section import Section
from xflex_r.report.sections import BACKGROUND, DAILY
from xflex_r.report.templating import render
from xflex_r.storage import PathLike, require_writable, write_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report(Facts):
    """A page for a control room. It shows whatever it is given, and needs only the model.

    Attributes:
        model: the fitted model.
        forecast: the board and each district's figures show its latest run.
        bands: the limits of all districts, or of each.
        training: the table that the model was fitted on, for how unusual the weather is and for
            the most similar days.
        network: the totals of that same forecast.
        sections: more sections, which follow those of the day.
        notes: warnings, which are listed last.
        title: the page's title.
        banner: a line under the title.
        shortfalls: what the page had to do without, which it says first.
        credits: what the providers of the weather ask it to say.
        places: the districts' shapes, for the map.
        groups: the districts of each region, or other group.
        crews: how to count crews.
        past: earlier forecasts, in the order of their issue: district, base_time, date, band,
            p_red, q0.05, q0.5, q0.95, the limits amber and red, and ``faults`` where known.
        counts: district, date and faults as known at the time, for yesterday and the log's age.
        happened: the same columns as known later. They make the page a review.
        today: the day on which the page is made. Earlier days are set aside.
        run_is_chosen: the weather run was asked for by its date, so its age is no fault.
        explains: say why each warned day is so, and find the days like it.
        issued: the time of issue, from which an open page tells that it is out of date.
        is_review: the page looks back, so it is never out of date.
        customers: the customers who lose supply, by district and date.
        backlogs: the unmended faults of each district.
        verdict: how the forecast has done beside a plain rule, in sentences.
        record_head: the hash of the record's latest issue.
    """

    def save(self, path: PathLike) -> None:
        """Write the page.

        Args:
            path: the HTML file to write.

        Raises:
            InputError: it cannot be written, or the forecast does not fit on a board.
        """
        require_writable(path)
        write_text(path, self.html())

    def html(self) -> str:
        """Return the page. It reads whole without its script, and needs no other file."""
        return self.page_of(self.daily_parts(), self.background_parts())

    def json(self) -> str:
        """Return the page's facts as JSON, in the format of docs/report-formats.md."""
        return json.dumps(export.document(self), ensure_ascii=False, allow_nan=False)

    def geojson(self) -> str:
        """Return the band of each district and day as GeoJSON, in that page's format too."""
        return export.geojson(self.board, self.places)

    def daily_parts(self) -> list[inline.Part]:
        """Return the sections that depend on the forecast, drawn."""
        return _drawn(each for sections in DAILY for each in sections(self))

    def background_parts(self) -> list[inline.Part]:
        """Return ``sections`` and the models, drawn. A new forecast does not change them."""
        return _drawn([*self.sections, *(each for more in BACKGROUND for each in more(self))])

    def page_of(self, daily: Sequence[inline.Part], background: Sequence[inline.Part]) -> str:
        """Return the page with parts that are already drawn.

        Args:
            daily: from ``daily_parts``.
            background: from ``background_parts``, of this report or of one with the same model.
        """
        parts = [*daily, *background]
        places = [part.anchor or f"part-{at}" for at, part in enumerate(parts, start=1)]
        return render(
            "page.html.jinja",
            notices=self.notices,
            credits=self.credits,
            title=self.title,
            banner=self.banner,
            issued=self.issued,
            record_head=self.record_head,
            leading=FEW_DISTRICTS,
            parts=list(zip(places, parts, strict=True)),
            notes=self.warnings,
            **_board_values(self),
        )


def _board_values(facts: Facts) -> dict[str, object]:
    """Return what the templates need to show the board."""
    if (board := facts.board) is None:
        return {"board": None}
    ahead, clock = board.ahead, clock_of(facts, board)
    return {
        "board": board,
        "freshness": None if facts.is_review else freshness(facts.issued, clock, board),
        "headline": headline_of(board),
        "mark_of": partial(mark_of, board),
        "present_word": present_word(board),
        "warned": warnings_of(board),
        "unsure": headline.unsure(ahead.by_risk, ahead.days),
        "ages": [age for age in facts.ages.values() if age.text],
        "maps": Maps.of(facts.places, ahead) if facts.places else None,
        "worst": [row.district for row in worst_rows(board)],
        "groups": grouped(ahead, facts.groups) if facts.groups or board.is_large else [],
        "borrowers": facts.model.borrowers_,
        "crews": facts.crews,
        "carries_over": bool(facts.backlogs),
        "anchors": facts.anchors,
    }


def _drawn(sections: Iterable[Section]) -> list[inline.Part]:
    parts, listed = [], list(sections)
    with progress("Drawing the report", len(listed)) as advance:
        for section in listed:
            parts.append(inline.part(section))
            advance()
    return parts
