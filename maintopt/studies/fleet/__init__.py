"""Many assets under shared limits."""
