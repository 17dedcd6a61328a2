"""The project file: its keys, its checks, and how it is written."""
