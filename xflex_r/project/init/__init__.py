"""Writes a first project file from whatever a folder holds."""
