"""The project file, and the run that takes it from raw files to a report."""

from typing import TYPE_CHECKING

from xflex_r._lazy import lazy_exports

if TYPE_CHECKING:
    from xflex_r.project.auditing import audit_run, export_run
    from xflex_r.project.demo import write_demo
    from xflex_r.project.loading import Project, load_project
    from xflex_r.project.manifest import FileRecord, Manifest, StepRecord, read_manifest
    from xflex_r.project.results import read_report
    from xflex_r.project.running import Run, run_project
    from xflex_r.project.starting import init_project

__all__ = [
    "FileRecord",
    "Manifest",
    "Project",
    "Run",
    "StepRecord",
    "audit_run",
    "export_run",
    "init_project",
    "load_project",
    "read_manifest",
    "read_report",
    "run_project",
    "write_demo",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "FileRecord": "manifest",
        "Manifest": "manifest",
        "Project": "loading",
        "Run": "running",
        "StepRecord": "manifest",
        "audit_run": "auditing",
        "export_run": "auditing",
        "init_project": "starting",
        "load_project": "loading",
        "read_manifest": "manifest",
        "read_report": "results",
        "run_project": "running",
        "write_demo": "demo",
    },
)
