"""The paper's simulations, and the conventions of its authors' package, xflex4cast."""

from typing import TYPE_CHECKING

from xflex_r._lazy import lazy_exports

if TYPE_CHECKING:
    from xflex_r.paper.days import read_days, synthetic_days
    from xflex_r.paper.edgp import EDGP
    from xflex_r.paper.scenarios import reproduce
    from xflex_r.paper.simulation import Setting, simulate
    from xflex_r.paper.thresholds import threshold_study

__all__ = [
    "EDGP",
    "Setting",
    "read_days",
    "reproduce",
    "simulate",
    "synthetic_days",
    "threshold_study",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "EDGP": "edgp",
        "Setting": "simulation",
        "read_days": "days",
        "reproduce": "scenarios",
        "simulate": "simulation",
        "synthetic_days": "days",
        "threshold_study": "thresholds",
    },
)
