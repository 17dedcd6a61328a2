"""Probabilistic forecasts of weather-driven faults in power networks.

The names are in __init__.pyi. Each loads on first use, so importing is instant and never starts R.
"""

import lazy_loader

from xflex_r import _aliases

__version__ = "0.3.0"
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# A star import brings the estimators, and not every package.
__all__ = [name for name in _names if name == "load" or name[0].isupper()]

_aliases.install()
