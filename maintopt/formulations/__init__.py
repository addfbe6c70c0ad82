"""One file a model: validated parameters, and `build()` to a Pyomo model."""
