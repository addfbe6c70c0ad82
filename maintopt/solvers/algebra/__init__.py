"""Compiles a Pyomo model into an expression graph, and evaluates and edits that."""
