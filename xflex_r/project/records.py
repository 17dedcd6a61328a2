"""A project's two records: that of its own forecasts, and that of its replays."""

from __future__ import annotations

from xflex_r.project import names
from xflex_r.project.config.project_file import Project
from xflex_r.record.issue_file import Issue
from xflex_r.record.store import Record

__all__ = ["Issue", "Record", "record_of"]


def record_of(project: Project, *, replay: bool = False) -> Record:
    folder = project.replay_folder / names.RECORD if replay else project.record_folder
    return Record(folder, is_replay=replay)
