"""Pipe sizing from a catalogue in a DataFrame: the cheapest branched water network that keeps its pressure."""

import pandas as pd

import wingbound

# Made-up data: bore in m, Hazen-Williams roughness, and price per m; length in m and flow in m³/s.
catalogue = pd.DataFrame(
    {"bore": [0.10, 0.15, 0.20, 0.25, 0.30], "roughness": [150, 150, 130, 130, 120], "price": [32, 55, 96, 135, 170]},
    index=["PVC 100", "PVC 150", "iron 200", "iron 250", "steel 300"],
)
links = pd.DataFrame(
    {"length": [900, 650, 1200, 400], "flow": [0.080, 0.015, 0.050, 0.020]},
    index=pd.MultiIndex.from_tuples([("tank", "mill"), ("mill", "farm"), ("mill", "town"), ("town", "port")]),
)
least_head = pd.Series({"tank": 60, "mill": 40, "farm": 42, "town": 35, "port": 33})

model = wingbound.Model("network")
pipe = model.choice("pipe", catalogue, index=links.index)
head = model.continuous("head", index=least_head.index, lower=least_head, upper=least_head["tank"])
loss = 10.67 * links.length * links.flow**1.852 / (pipe["roughness"] ** 1.852 * pipe["bore"] ** 4.87)
for source, sink in links.index:
    model.add(head[source] - head[sink] == loss[source, sink], f"friction from {source} to {sink}")
model.minimize(links.length @ pipe["price"])
result = model.solve()

print(f"{result.status}: cost {result.objective:,.0f}, and none is below {result.bound:,.0f}")
for (source, sink), size in result[pipe].items():
    print(f"{source} to {sink}: {size}, which leaves {result[head][sink]:.1f} m of head")
