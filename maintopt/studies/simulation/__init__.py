"""Plays a maintenance process itself, to check the formulation that describes it."""
