"""Alerts: what they say, each service's format, and their delivery."""
