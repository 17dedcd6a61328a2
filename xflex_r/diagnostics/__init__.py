"""Checks of one fitted model against its days, as tables and one page."""

import lazy_loader

# The names are in __init__.pyi, and each loads when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
