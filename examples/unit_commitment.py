"""Unit commitment in Pyomo: which generators to run in each period, with quadratic fuel costs."""

import pyomo.environ as pyo

import wingbound.pyomo  # noqa: F401  (registers the solver)

# A made-up fleet: least and most output in MW; cost of running, per MW, per MW², and of starting.
UNITS = {
    "coal": (150, 450, 1000, 16.0, 0.0005, 4500),
    "gas": (60, 200, 700, 19.5, 0.0020, 900),
    "old gas": (40, 160, 450, 22.0, 0.0040, 550),
    "oil": (15, 80, 370, 26.0, 0.0070, 170),
}
DEMAND = [380, 470, 640, 720, 560, 460]

model = pyo.ConcreteModel()
periods = range(len(DEMAND))
model.on = pyo.Var(UNITS, periods, domain=pyo.Binary)
model.started = pyo.Var(UNITS, periods, bounds=(0, 1))
model.power = pyo.Var(UNITS, periods, domain=pyo.NonNegativeReals)
model.demand = pyo.Constraint(periods, rule=lambda m, t: sum(m.power[:, t]) == DEMAND[t])
model.rules = pyo.ConstraintList()
costs = []
for unit, (least, most, running, linear, quadratic, starting) in UNITS.items():
    for t in periods:
        on, started, power = model.on[unit, t], model.started[unit, t], model.power[unit, t]
        model.rules.add(power >= least * on)
        model.rules.add(power <= most * on)
        model.rules.add(started >= on - (model.on[unit, t - 1] if t else 0))
        costs.append(running * on + linear * power + quadratic * power**2 + starting * started)
model.cost = pyo.Objective(expr=sum(costs))

solver = pyo.SolverFactory("wingbound")
status, optimum = str(solver.solve(model).solver.termination_condition), model.cost()
print(f"{status}: cost {optimum:,.0f}")
for unit in UNITS:
    print(f"{unit:>8}", *(f"{model.power[unit, t].value:4.0f}" for t in periods))

# Let units be partly on, then run every one that is: rounding to the nearest would not meet the demand.
model.on.domain = pyo.UnitInterval
solver.solve(model)
for on in model.on.values():
    on.fix(int(on.value > 1e-4))
pyo.assert_optimal_termination(solver.solve(model))
rounded = model.cost()
print(f"rounding up: cost {rounded:,.0f}, {rounded / optimum - 1:.1%} more")
