"""What is printed is the user's mathematics, in the user's names."""

import re

import numpy as np
import pytest

import wingbound
from wingbound.cli import main


@pytest.fixture
def names():
    m = wingbound.Model("plant")
    x, n, z = m.continuous("flow", lower=0), m.integer("pumps", lower=0, upper=2), m.binary("on")
    return {"m": m, "flow": x, "pumps": n, "on": z, "price": m.parameter("price", 3), "np": np, **vars(np)}


@pytest.mark.parametrize(
    "text",
    [
        "2*flow + pumps**2",
        "-flow + 3/pumps - 0.5",
        "(flow + 1)*(pumps - 2)",
        "flow/(pumps*on) - exp(-flow)",
        "(-flow)**3 + flow**(-0.5) + (flow**2)**pumps",
        "price*flow - sqrt(flow + price)",
        "where(on, flow, 2) + take([4, 5, 6], pumps) + interp(flow, [0, 1], [2, 3])",
        "flow**2 - pumps <= 4",
        "flow == 1e-07",
    ],
)
def test_text_reads_back(text, names):
    assert str(eval(text, names)) == text


def test_long_and_deep_expressions_are_shortened():
    x = wingbound.Model().continuous("x", 5000)
    deep = x[0]
    for _ in range(2000):
        deep = np.sin(deep) * np.cos(deep)
    assert str(x.sum()).endswith("x[7] + ... 4,992 more terms")
    assert max(len(str(each)) for each in (deep, x, x <= 1, np.max(x), np.outer(x[:9], x[:9]))) < 800


def test_a_model_is_listed(names):
    m, flow, pumps, on, price = (names[key] for key in ("m", "flow", "pumps", "on", "price"))
    m.add(flow <= 4 * pumps, "capacity", when=1 - on)
    m.maximize(price * flow)
    assert str(m).splitlines() == [
        "model       plant",
        "maximize    price*flow",
        "subject to  capacity: flow - 4*pumps <= 0 when on is 0",
        "variables   flow in [0, inf]",
        "            pumps integer in [0, 2]",
        "            on binary",
        "parameters  price = 3",
    ]


def test_names_stay_text():
    name = "<script>$a$\x1b"
    model = wingbound.Model(name)
    x = model.continuous(name, index=[name])
    row = model.choice("row", {name: [1, 2]})
    model.add(x**2 <= model.parameter(name + "p", 1) * row[name], name)
    for thing in (model, x, x[name], x**2 <= 1, row[name]):
        page = thing._repr_html_()
        assert "&lt;script&gt;" in page and "<script" not in page and "$a" not in page
        assert "\x1b" not in page + str(thing)
    assert "<sup>2</sup>" in model._repr_html_()


def test_a_result_without_a_proof_says_why():
    model = wingbound.Model()
    x, y = model.continuous("x", lower=0), model.continuous("y")
    model.add(np.sin(x * y) + y**2 <= 0.5, "resonance")
    model.minimize(x + y**2)
    result = model.solve(node_limit=3)
    assert result.status == "optimal" or re.search(r"because  constraint resonance .*, in sin\(x\*y\)\n", str(result))


def test_the_command_line_gives_each_reason_once_and_says_how_to_get_every_variable(tmp_path, capfd):
    model = wingbound.Model()
    x = model.continuous("x", 15, lower=-1, upper=2)
    model.add(np.sin(5 * x[0] * x[1]) <= 0.5, "resonance")
    model.minimize(np.sum((x - 0.5) ** 2))
    model.write(tmp_path / "model.nl")
    main(["solve", str(tmp_path / "model.nl"), "--node-limit", "20"])
    text = "".join(capfd.readouterr())
    assert text.count("resonance") == ("proven optimal" not in text)
    assert "12 of 15 variables" in text and "--output" in text
