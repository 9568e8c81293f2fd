"""Unit commitment from DataFrames: which generators to run in each hour, with quadratic fuel costs."""

import pandas as pd

import wingbound

# A made-up fleet: least and most output and largest rise in MW; cost of running, per MW, per MW², and of starting.
units = pd.DataFrame(
    [
        (150, 450, 400, 1000, 16.0, 0.0005, 4500),
        (60, 200, 150, 700, 19.5, 0.0020, 900),
        (15, 160, 160, 370, 26.0, 0.0070, 170),
    ],
    index=["coal", "gas", "oil"],
    columns=["least", "most", "ramp", "running", "linear", "quadratic", "starting"],
)
load = pd.Series([380, 470, 720, 560], index=["00h", "06h", "12h", "18h"])

model = wingbound.Model("commitment")
demand = model.parameter("demand", load)
on = model.binary("on", index=units.index, columns=load.index)
started = model.continuous("started", index=units.index, columns=load.index, lower=0)
power = model.continuous("power", index=units.index, columns=load.index, lower=0, upper=units.most)
model.add(power >= units.least, "least", when=on)
model.add(power == 0, "idle", when=1 - on)
model.add(power - power.shift(1, axis=1) <= units.ramp, "ramp")
model.add(started >= on - on.shift(1, axis=1), "start")
model.add(power.sum(axis=0) == demand, "balance")
fuel = units.running * on + units.linear * power + units.quadratic * power**2
model.minimize((fuel + units.starting * started).sum())
result = model.solve()

print(f"{result.status}: cost {result.objective:,.0f}, and none is below {result.bound:,.0f}")
print(result[power].round())
print("price of one more MW:", result.dual("balance").round(2).to_dict())
demand.value = 1.05 * load
print(f"5% more demand costs {model.solve().objective - result.objective:,.0f} more")
