"""Statistical estimation of lifetimes and repair effects, from lives and from repair histories."""
