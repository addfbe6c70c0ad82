"""One instance as a whole MINLP, for the solvers that choose the integers themselves."""
