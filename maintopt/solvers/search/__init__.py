"""Many instances of a problem at once: integer cases, and searches along a line."""
