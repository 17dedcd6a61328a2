"""The step that gathers what has happened since the model was fitted."""

from __future__ import annotations

import pandas as pd

from xflex_r.features.join import join_weather
from xflex_r.ingest.tables import write_table
from xflex_r.notices import quietly
from xflex_r.project import names
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.steps.history import cut_off, known_counts, known_weather

_RECENT = pd.Timedelta(days=120)


def recent_days(job: Job) -> Work:
    """Write the latest counts, with their weather where it has come, for the automatic model."""

    def write() -> None:
        counts, weather = known_counts(job), known_weather(job)
        table = counts[counts["date"] > counts["date"].max() - _RECENT]
        if weather is not None and len(covered := table[table["date"] <= weather["date"].max()]):
            with quietly():
                joined = join_weather(covered, weather)
            table = pd.concat([joined, table]).drop_duplicates(["district", "date"])
        write_table(table.sort_values(["district", "date"]), job.folder / names.RECENT)

    return Work(write, {"include": job.settings.include, **cut_off(job)})
