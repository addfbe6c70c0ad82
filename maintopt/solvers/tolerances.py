"""The tolerances that decide a status or a verdict. All are relative."""

# A search takes a constraint as met up to this share of its scale.
FEASIBILITY = 1e-10
# A reported point may break it by this much, and a point of another solver by this much.
REPORTED_FEASIBILITY, LOOSE_FEASIBILITY = 1e-9, 1e-6
# A constraint is active where its slack is below this share of its scale.
BINDING = 1e-8
# A finite interval beats running to failure, or an end of the search, only by more than this.
NEGLIGIBLE = 1e-9
# The check has found a better point if its objective is lower by more than this.
IMPROVEMENT = 1e-8
# It has reached the solver's objective if it is higher by no more than this.
SAME_OBJECTIVE = 1e-6
# In an audit, the array solver and IPOPT must agree on the objective to this.
AUDIT = 1e-7
# An optimum is proved once a bound is this close.
OPTIMALITY_GAP = 1e-4
# A global solver's bound may lie above a feasible point by this, from its own tolerances.
BOUND_TOLERANCE = 1e-5
# A linear model is solved to this gap, since the one above leaves the fifth digit in doubt.
LINEAR_GAP = 1e-7
