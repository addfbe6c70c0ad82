"""One self-contained page that gives an answer with the reasons to trust it."""
