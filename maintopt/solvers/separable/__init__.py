"""Many small problems under a few shared limits, solved by pricing the limits."""
