"""The examples that model from DataFrames, each against an answer found another way."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import wingbound

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
NAMES = ["commitment_table.py", "pipe_catalogue.py", "pooling.py"]


def run(name):
    return runpy.run_path(str(EXAMPLES / name))


def by_scip(model, path):
    scip = pytest.importorskip("pyscipopt").Model()
    model.write(path)
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return scip.getObjVal()


@pytest.mark.parametrize("name", NAMES)
def test_the_modelling_is_short(name):
    text = (EXAMPLES / name).read_text(encoding="utf-8")
    assert text[text.index("wingbound.Model(") : text.index("model.solve(")].count("\n") < 30


@pytest.mark.parametrize("ending", [".nl", ".lp"])
def test_unit_commitment(ending, tmp_path):
    found = run("commitment_table.py")
    result, model = found["result"], found["model"]
    found["demand"].value = found["load"]
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(by_scip(model, tmp_path / f"m{ending}"), 1e-4),
    )
    assert result[found["power"]].sum().to_dict() == pytest.approx(found["load"].to_dict())


def test_pipe_sizing():
    found = run("pipe_catalogue.py")
    catalogue, links, least = found["catalogue"], found["links"], found["least_head"]
    costs = {}
    for design in itertools.product(catalogue.itertuples(), repeat=len(links)):
        head = {"tank": least["tank"]}
        for ((source, sink), length, flow), pipe in zip(links.itertuples(), design, strict=True):
            head[sink] = head[source] - 10.67 * length * (flow / pipe.roughness) ** 1.852 / pipe.bore**4.87
        if all(head[node] >= least[node] for node in head):
            costs[tuple(pipe.Index for pipe in design)] = links.length.to_numpy() @ [pipe.price for pipe in design]
    result = found["result"]
    assert (result.status, result.objective) == ("optimal", pytest.approx(min(costs.values())))
    assert costs[tuple(result[found["pipe"]])] == result.objective


def test_pooling(tmp_path):
    found = run("pooling.py")
    result = found["result"]
    assert by_scip(found["model"], tmp_path / "pooling.nl") == pytest.approx(400, rel=1e-5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(400, rel=1e-4))
    assert result.bound >= 400 - 1e-6


@pytest.mark.parametrize("ending", [".nl", ".lp", ".mps"])
def test_a_written_model_has_the_same_optimum(ending, tmp_path):
    model = wingbound.Model()
    x = model.continuous("flow", index=["north gate", "south"], lower=0, upper=9)
    z, size = model.binary("open"), model.choice("size", {"most": [2, 5, 9], "cost": [1, 2.5, 8]})
    model.add(x.sum() <= size["most"] * model.parameter("share", 0.9), "room")
    model.either(x["south"] <= 1, x["north gate"] >= 3)
    model.maximize(np.interp(x, [0, 2, 4, 9], [0, 1, 6, 7]).sum() - size["cost"] + np.where(z, x["south"] - 1, 0.2))
    result, path = model.solve(), tmp_path / f"model{ending}"
    assert (result.status, result.objective) == ("optimal", pytest.approx(by_scip(model, path), rel=2e-4))
    assert wingbound.read(path).solve().objective == pytest.approx(result.objective, rel=2e-4)
