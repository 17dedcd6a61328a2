"""Scores of issued forecasts, against the counts that came afterwards."""
