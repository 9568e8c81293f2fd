"""Pooling from DataFrames: blend crudes through shared tanks, within each product's limit on sulphur.

The numbers are those of Haverly's first problem (1978), whose best profit is 400. It is not convex.
"""

import pandas as pd

import wingbound

crudes = pd.DataFrame({"cost": [6, 16, 10], "sulphur": [3, 1, 2]}, pd.Index(["A", "B", "C"], name="crude"))
products = pd.DataFrame(
    {"price": [9, 15], "most": [100, 200], "sulphur": [2.5, 1.5]}, pd.Index(["X", "Y"], name="product")
)
feeds = pd.MultiIndex.from_tuples([("A", "mixed"), ("B", "mixed"), ("C", "plain")], names=["crude", "tank"])
tanks = feeds.unique("tank")

model = wingbound.Model("pooling")
feed = model.continuous("feed", index=feeds, lower=0, upper=products.most.sum())
sold = model.continuous("sold", index=tanks, columns=products.index, lower=0, upper=products.most)
sulphur = model.continuous("sulphur", index=tanks, lower=crudes.sulphur.min(), upper=crudes.sulphur.max())
model.add(feed.groupby("tank").sum() == sold.sum(axis=1), "volume")
model.add((crudes.sulphur * feed).groupby("tank").sum() == (sulphur * sold).sum(axis=1), "blend")
model.add(sold.sum(axis=0) <= products.most, "market")
model.add(sulphur @ sold <= products.sulphur * sold.sum(axis=0), "quality")
model.maximize((products.price * sold).sum() - (crudes.cost * feed).sum())
result = model.solve()

print(f"{result.status}: profit {result.objective:.1f}, and none is above {result.bound:.1f}")
print(result[sold].round())
