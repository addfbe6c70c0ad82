"""Which solvers get Guo's model right once the crew is limited, and which only say so?"""

import pyomo.environ as pyo

import maintopt as mo

m = mo.ImperfectPM.example(min_availability=0.99).build()
m.crew = pyo.Constraint(expr=m.pm_rate <= 0.12)

solvers = ["ipopt", "slsqp", "differential-evolution", "bonmin"]
for run in mo.compare(m, solvers=solvers).runs:
    print(f"{run.solver:24} says {run.claimed}, is {run.status:10} {run.objective:10,.2f}")

# The same model on drawn instances, some of them badly scaled or tightly constrained.
comparison = mo.compare(m, solvers=["ipopt", "array"], instances=3, seed=1, time_limit=10)
for standing in comparison.summary:
    print(f"{standing.solver:24} {standing.share_verified:.0%} verified")
mo.plot(comparison, "profile.png")
