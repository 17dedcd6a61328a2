"""The demo: a synthetic network, its raw files and its earlier forecasts."""

from xflex_r._aliases import once_a_module

__getattr__ = once_a_module(__name__)
