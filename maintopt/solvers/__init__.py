"""Solvers, and the numeric form of a Pyomo model that they share."""
