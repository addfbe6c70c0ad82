"""The solvers, one file each, and the folders that compile, search and verify for them."""
