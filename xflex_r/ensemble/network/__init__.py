"""Joint scenarios of a network's districts, its total, and how many districts are red at once."""

from xflex_r.ensemble.network.copula import Copula
from xflex_r.ensemble.network.scenarios import Scenarios, draw_scenarios
from xflex_r.ensemble.network.tables import NetworkTables, network_tables

__all__ = ["Copula", "NetworkTables", "Scenarios", "draw_scenarios", "network_tables"]
