"""The step that settles each district's band limits."""

from __future__ import annotations

from dataclasses import asdict

import pandas as pd

from xflex_r.ensemble import Bands
from xflex_r.errors import listing
from xflex_r.ingest.tables import write_table
from xflex_r.notices import warn
from xflex_r.project import names
from xflex_r.project.config.districts import named, own_keys, propose_limits, require_district
from xflex_r.project.config.messages import key_name
from xflex_r.project.config.settings import Limits
from xflex_r.project.engine.step import Job, Work


def settle(job: Job) -> Work:
    """Write every district's limits and rules: its own, or the shared ones, or proposed ones."""
    settings, own = job.settings, own_keys(job.settings, Limits.model_fields)
    shared = settings.bands.model_dump(exclude_none=True)

    def write() -> None:
        training, include = job.results.training, named(settings.include)
        known = named(training["district"].unique())
        for name in settings.districts:
            if not include or name in include:
                require_district(key_name(["districts", name]), name, known)
        rows, proposed = [], []
        for district, counts in training.groupby("district")[names.RESPONSE]:
            limits = shared | own.get(str(district), {})
            if "amber" not in limits:
                limits |= propose_limits(counts)
                proposed.append(district)
            rows.append({"district": district, **asdict(Bands(**limits))})
        if proposed:
            warn(
                f"No band limits are set for {listing(proposed)}, so amber is about one past day "
                "in ten, and red one in fifty. Set your own under [bands] or [districts.NAME]."
            )
        write_table(pd.DataFrame(rows), job.folder / names.BANDS)

    return Work(write, {"bands": shared, "districts": dict(own), "named": list(settings.districts)})
