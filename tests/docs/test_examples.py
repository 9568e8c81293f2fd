"""The scripts in examples/, each against an answer found another way, and the gallery's pictures of them."""

import itertools
import runpy

import numpy as np
import pytest
from pages import ROOT, example
from scipy.optimize import minimize

import wingbound


def run(name):
    found = example(name)
    assert (found["status"] if "status" in found else found["result"].status) == "optimal"
    return found


def test_pipes_matches_enumeration():
    found = run("pipes.py")
    sizes, length, flow = found["SIZES"], found["LENGTH"], found["FLOW"]
    designs = np.stack(np.meshgrid(*[sizes] * len(length)), axis=-1).reshape(-1, len(length))
    loss = designs**-4.87 @ (10.67 * length * (flow / 130) ** 1.852)
    assert found["optimum"] == pytest.approx(found["cost"](designs[loss <= found["HEAD"]].T).min(), rel=1e-4)


def test_portfolio_keeps_its_rules():
    found = run("portfolio.py")
    lots = found["result"]["lots"]
    assert np.count_nonzero(lots) <= found["HOLDINGS"] and lots @ found["lot_price"] <= found["BUDGET"]
    assert found["optimum"] == pytest.approx(found["tracking_variance"](lots))


@pytest.mark.parametrize("name", ["pipes.py", "portfolio.py", "unit_commitment.py", "sparse_logistic.py"])
def test_rounding_costs_something(name):
    found = run(name)
    assert 0 < 1.005 * found["optimum"] < found["rounded"] < np.inf


def test_the_papers_example_file():
    result = wingbound.solve(wingbound.read(ROOT / "examples" / "abadie.nl"))
    assert (result.status, result.values) == ("optimal", {"x": 1, "y": 1, "z": 1})
    assert result.objective == pytest.approx(829)


def test_the_vessel_matches_a_scan_of_its_radius():
    """The radius decides the thinnest plates and the shortest length, and the cost rises with each of those."""
    found = run("pressure_vessel.py")
    r = np.linspace(10, 100, 900_001)
    shell, head = np.ceil(0.0193 * r * 16) / 16, np.ceil(0.00954 * r * 16) / 16
    length = np.maximum(found["VOLUME"] / (np.pi * r**2) - 4 / 3 * r, 10)
    cost = 0.6224 * shell * r * length + 1.7781 * head * r**2 + 3.1661 * shell**2 * length + 19.84 * shell**2 * r
    least = cost[length <= 200].min()
    assert found["result"].bound <= least == pytest.approx(found["result"].objective, rel=1e-4)


def test_the_duct_matches_the_best_of_many_local_solves():
    found = run("circle_packing.py")
    radius, (i, j) = found["radius"], np.triu_indices(5, 1)

    def room(x):
        centre = x[1:].reshape(-1, 2)
        apart = np.linalg.norm(centre[i] - centre[j], axis=1) - radius[i] - radius[j]
        return np.concatenate([apart, x[0] - radius - np.linalg.norm(centre, axis=1)])

    starts = np.random.default_rng(0).uniform(-20, 20, (40, 11))
    ends = [minimize(lambda x: x[0], x, method="SLSQP", constraints={"type": "ineq", "fun": room}) for x in starts]
    least = min(end.fun for end in ends if room(end.x).min() > -1e-6)
    assert found["result"].objective == pytest.approx(least, rel=1e-4)


def test_the_depots_match_scip():
    scip, found = pytest.importorskip("pyscipopt"), run("facility_location.py")
    model, depots, towns = scip.Model(), range(found["DEPOTS"]), range(found["TOWNS"])
    model.hideOutput()
    is_open = [model.addVar(vtype="B", obj=float(rent)) for rent in found["rent"]]
    serves = [[model.addVar(vtype="B", obj=cost) for cost in row] for row in found["transport"]]
    for town in towns:
        model.addCons(scip.quicksum(row[town] for row in serves) == 1)
    for depot in depots:
        load = scip.quicksum(int(orders) * each for orders, each in zip(found["orders"], serves[depot], strict=True))
        queue = model.addVar(obj=found["WAITING"])
        model.addCons(load <= 0.95 * found["CAPACITY"] * is_open[depot])
        for a, b in itertools.pairwise(range(58)):  # loads are whole, so the chords between them are exact
            low, high = (each / (found["CAPACITY"] - each) for each in (a, b))
            model.addCons(queue >= low + (high - low) * (load - a))
    model.optimize()
    assert found["result"].objective == pytest.approx(model.getObjVal(), rel=1e-4)


def test_each_picture_of_the_gallery_can_be_drawn_again(tmp_path):
    tool = runpy.run_path(str(ROOT / "docs" / "tools" / "pictures.py"))
    for picture in tool["PICTURES"]:
        tool["draw"](picture, example(f"{picture.__name__}.py"), tmp_path)
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs" / "gallery").glob("*.md"))
    assert pages.count("](../images/") == sum(f"](../images/{path.name})" in pages for path in tmp_path.iterdir()) == 8
