"""A Pyomo model as a graph of operations, and that graph as fast numeric code."""
