"""Audits a project's run folder."""
