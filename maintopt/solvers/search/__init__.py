"""Vectorised grid search over the continuous subproblems of many instances at once."""
