"""A constraint of one's own: the plant may be stopped for planned work once in 16 months."""

import pyomo.environ as pyo

import maintopt as mo

m = mo.ImperfectPM.example().build()
free = mo.solve(m)

# As a mutable Param, the limit can be varied like the model's own parameters.
m.stops_allowed = pyo.Param(initialize=1 / 16, mutable=True)
m.few_stops = pyo.Constraint(expr=m.pm_rate <= m.stops_allowed)
held = mo.solve(m)

for label, result in (("Free", free), ("With few stops", held)):
    policy = f"every {result['interval']:.1f} months, {result['periods']} periods"
    print(f"{label}: {policy}, {result['cost_rate']:,.0f} a month")
assert held.constraints["few_stops"].binding

effect = mo.sensitivity(m).parameters["stops_allowed"]
print(f"1 % more stops changes the cost by {effect.elasticities['cost_rate']:+.2f} %.")
for change in effect.changes:
    fewer, more = change.below.choice["periods"], change.above.choice["periods"]
    print(f"At one stop in {1 / change.above.value:.1f} months, {fewer} and {more} periods tie.")

mo.plot(held, "own_constraint.png")
