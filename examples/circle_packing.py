"""Circle packing: the narrowest round duct that holds five cables of different sizes."""

from itertools import combinations

import numpy as np

import wingbound

radius = np.array([12.0, 10.0, 9.0, 7.0, 6.0])  # of each cable, mm
widest = radius.sum()  # a duct that holds them all in a row

model = wingbound.Model("duct")
duct = model.continuous("duct", lower=radius.max(), upper=widest)
centre = model.continuous("centre", (len(radius), 2), lower=-widest, upper=widest)
for i, size in enumerate(radius):
    model.add(np.linalg.norm(centre[i]) <= duct - size, f"inside {i}")
for i, j in combinations(range(len(radius)), 2):
    model.add(np.sum((centre[i] - centre[j]) ** 2) >= (radius[i] + radius[j]) ** 2, f"apart {i} {j}")
# A packing can be turned and mirrored. Allowing only one of those copies shortens the proof.
model.add([centre[0, 1] == 0, centre[0, 0] <= 0, centre[1, 1] >= 0], "upright")
model.minimize(duct)
result = model.solve()

print(f"{result.status}: radius {result.objective:.2f} mm, and none is below {result.bound:.2f} mm")
