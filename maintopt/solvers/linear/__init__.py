"""Linear models: their matrices, how those are scaled, and how HiGHS holds them."""
