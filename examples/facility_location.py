"""Facility location with queues: which depots to open, when a busy depot keeps its customers waiting."""

import numpy as np

import wingbound

DEPOTS, TOWNS, CAPACITY, WAITING = 6, 20, 60.0, 40.0

random = np.random.default_rng(7)  # a made-up region, 100 km across
depots, towns = random.uniform(10, 90, (DEPOTS, 2)), random.uniform(0, 100, (TOWNS, 2))
orders = random.integers(2, 10, TOWNS)  # a day
rent = random.integers(300, 600, DEPOTS)
transport = orders * np.linalg.norm(depots[:, None] - towns, axis=2)

model = wingbound.Model("depots")
is_open = model.binary("open", DEPOTS)
serves = model.binary("serves", (DEPOTS, TOWNS))
load = model.continuous("load", DEPOTS, lower=0, upper=0.95 * CAPACITY)
model.add(serves.sum(axis=0) == 1, "one depot for each town")
model.add(serves <= is_open[:, None], "only if open")
model.add(load == serves @ orders, "load")
queue = load / (CAPACITY - load)  # the mean number of orders at a depot, if they arrive at random
model.minimize(rent @ is_open + np.sum(transport * serves) + WAITING * queue.sum())
result = model.solve()

print(f"{result.status}: cost {result.objective:,.0f}, and none is below {result.bound:,.0f}")
print("open:", np.flatnonzero(result[is_open]), "loads:", result[serves] @ orders)
