"""A portfolio of whole lots with a cap on holdings, with `wingbound.Model`: follow a target mix closely."""

import numpy as np

import wingbound

ASSETS, HOLDINGS, BUDGET = 12, 4, 50_000.0

random = np.random.default_rng(3)  # a made-up market
lot_price = random.uniform(1_500, 6_000, ASSETS).round(-1)
exposure = random.normal(0.0, 0.12, (3, ASSETS))  # to three common factors
own_risk = random.uniform(0.04, 0.10, ASSETS)
target = random.dirichlet(np.full(ASSETS, 3.0))


def tracking_variance(lots):
    """Of the yearly return against the target's, in percent squared."""
    excess = 100 * (lots * lot_price / BUDGET - target)
    return np.sum((exposure @ excess) ** 2) + np.sum((own_risk * excess) ** 2)


model = wingbound.Model("portfolio")
most = np.floor(BUDGET / lot_price)
lots = model.integer("lots", ASSETS, lower=0, upper=most)
held = model.binary("held", ASSETS)
model.add(lots <= most * held, "only_if_held")
model.add(held.sum() <= HOLDINGS, "holdings")
model.add(lot_price @ lots <= BUDGET, "budget")
model.minimize(tracking_variance(lots))
result = wingbound.solve(model)

# Without whole lots and the cap, the optimum is the target itself. Keep its largest holdings and round them.
largest = np.where(target >= np.sort(target)[-HOLDINGS], target, 0.0)
rounded_lots = np.floor(largest / largest.sum() * BUDGET / lot_price)

status, optimum, rounded = result.status, result.objective, tracking_variance(rounded_lots)
print(f"{status}: lots {result[lots].astype(int)}, tracking error {optimum**0.5:.2f}%")
print(f"no portfolio has an error below {result.bound**0.5:.2f}%")
print(f"rounding: lots {rounded_lots.astype(int)}, tracking error {rounded**0.5:.2f}%")
