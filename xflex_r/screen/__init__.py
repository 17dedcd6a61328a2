"""Which values, weather runs and fault logs can be believed. docs/screen.md lists the checks."""

import lazy_loader

# The names are in __init__.pyi, and each loads when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
