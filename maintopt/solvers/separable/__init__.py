"""Lagrangian decomposition of a block-separable problem, such as a fleet."""
