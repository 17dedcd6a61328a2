"""The step that counts the faults."""

from __future__ import annotations

from xflex_r.ingest.tables import write_table
from xflex_r.project import names
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import FaultSource
from xflex_r.storage import write_text


def count_faults(job: Job) -> Work:
    """Write the counts by day, and for a log its incidents and the account of its rows."""
    source = FaultSource(job.project)

    def write() -> None:
        counts, account, incidents, uncounted = source.read()
        write_table(counts, job.folder / names.COUNTS)
        if incidents is not None and uncounted is not None:
            write_table(incidents, job.folder / names.INCIDENTS)
            write_table(uncounted, job.folder / names.UNCOUNTED)
            write_text(job.folder / names.ACCOUNT, f"{account}\n")

    former = {"former_names": source.former_names} if source.former_names else {}
    return Work(write, source.options | former, source.inputs)
