"""Local solves of the continuous subproblems: scaling, derivatives, starts and multistart."""
