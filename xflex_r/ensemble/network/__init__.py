"""Totals over the districts of a network."""
