"""Conditions, choices and piecewise-linear terms in .nl files, against enumeration."""

import itertools
import operator
import random
import struct

import numpy as np
import pyomo.environ as pyo
import pytest
from sample_files import our_optimum, saved

import wingbound
from wingbound.errors import FormatError
from wingbound.formats import read_problem

HEADER = "g3 1 1 0\n {} 0 1 0 0 {}\n 0 1\n 0 0\n 0 {} 0\n 0 0 1 1\n 0 0 0 0 {}\n 0 0\n 0 0\n 0 0 0 0 0\n"
BOUNDS = [(0, 1), (0, 1), (-2, 2), (0, 3)]
GRID = list(itertools.product(*(range(lower, upper + 1) for lower, upper in BOUNDS)))
RELATIONS = {22: operator.lt, 23: operator.le, 24: operator.eq, 28: operator.ge, 29: operator.gt, 30: operator.ne}
COUNTS = {
    62: lambda k, n: n >= k, 63: lambda k, n: n <= k, 66: lambda k, n: n == k,
    67: lambda k, n: not n >= k, 68: lambda k, n: not n <= k, 69: lambda k, n: n != k,
}  # fmt: skip


def nl_file(folder, objective, conditions=(), bounds=BOUNDS, integer=True):
    size = len(bounds)
    words = "".join(f"L{k}\n" + "\n".join(each.split()) + "\n" for k, each in enumerate(conditions))
    words += "O0 0\n" + "\n".join(objective.split()) + "\nb\n" + "".join(f"0 {a} {b}\n" for a, b in bounds)
    return saved(folder, "m.nl", HEADER.format(size, len(conditions), size, size * integer) + words)


def node(code, function, *parts):
    """A pair of the words of an expression, and the function that it stands for."""
    return " ".join([code, *(words for words, _ in parts)]), lambda x: function(*(part(x) for _, part in parts))


def fixed(value):
    return f"n{value}", lambda x: value


def number(draw, depth):
    kind = draw.choice(["variable", "variable", "sum", "if", "count", "numberof"] if depth else ["variable"])
    if kind == "variable":
        j = draw.randrange(len(BOUNDS))
        return f"v{j}", operator.itemgetter(j)
    a, b, test = number(draw, depth - 1), number(draw, depth - 1), condition(draw, depth - 1)
    return {
        "sum": node("o1", operator.sub, a, b),
        "if": node("o35", lambda c, p, q: p if c else q, test, draw.choice([a, fixed(2)]), draw.choice([b, fixed(-1)])),
        "count": node("o59 2", lambda *c: sum(c), test, condition(draw, depth - 1)),
        "numberof": node("o60 3", lambda value, *terms: terms.count(value), fixed(1), a, b),
    }[kind]


def condition(draw, depth):
    if not depth or draw.random() < 0.2:
        code, other = draw.choice(list(RELATIONS)), draw.choice([fixed(0), fixed(1), fixed(0.5), number(draw, 0)])
        return node(f"o{code}", RELATIONS[code], number(draw, depth), other)
    a, b, c = (condition(draw, depth - 1) for _ in range(3))
    code, terms = draw.choice(list(COUNTS)), [number(draw, 0) for _ in range(3)]
    return draw.choice(
        [
            node("o20", operator.or_, a, b),
            node("o21", operator.and_, a, b),
            node("o34", operator.not_, a),
            node("o70 3", lambda *parts: all(parts), a, b, c),
            node("o71 3", lambda *parts: any(parts), a, b, c),
            node("o72", lambda p, q, r: bool(q if p else r), a, b, draw.choice([c, fixed(1)])),
            node("o73", operator.eq, a, b),
            node("o74 3", lambda *values: len(set(values)) == 3, *terms),
            node("o75 3", lambda *values: len(set(values)) < 3, *terms),
            node(f"o{code}", COUNTS[code], fixed(draw.randrange(3)), node("o59 3", lambda *p: sum(p), a, b, c)),
        ]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_random_logic(tmp_path, seed):
    draw = random.Random(seed)
    terms = [node("o2", operator.mul, fixed(draw.uniform(-2, 2)), number(draw, depth)) for depth in (0, 0, 0, 1, 2)]
    words, objective = node("o54 5", lambda *values: sum(values), *terms)
    rules = [condition(draw, 2), condition(draw, 1)]
    values = {x: objective(x) for x in GRID if all(rule(x) for _, rule in rules)}
    result = wingbound.solve(wingbound.read(nl_file(tmp_path, words, [words for words, _ in rules])), gap=1e-7)
    assert result.status == ("optimal" if values else "infeasible")
    if values:
        assert [values[tuple(result.x[:4])], result.objective] == pytest.approx([min(values.values())] * 2, abs=1e-5)
        assert result.names[:4] == ["x0", "x1", "x2", "x3"]


@pytest.mark.filterwarnings("error")
def test_an_indicator_needs_no_new_variable_and_no_bound(tmp_path):
    problem = read_problem(nl_file(tmp_path, "n0", ["o72 o24 v0 n0 o23 v1 n7 n1"], [(0, 1), (0, "inf")]))
    assert len(problem.variables) == 2 and [row.when for row in problem.constraints] == [(0, 0)]


@pytest.mark.parametrize("seed", range(12))
def test_piecewise_linear_terms(tmp_path, seed):
    generator = np.random.default_rng(seed)
    breaks = np.sort(generator.choice(np.arange(-4, 5), generator.integers(1, 4), replace=False))
    slopes = generator.integers(-3, 4, len(breaks) + 1)
    lower, upper = np.sort(generator.choice(np.arange(-6, 7), 2, replace=False))
    numbers = [slopes[0], *itertools.chain(*zip(breaks, slopes[1:], strict=True))]
    words = f"o64 {len(slopes)} {' '.join(f'n{each}' for each in numbers)} v0"

    def integral(x):
        return np.sign(x) * sum(slopes[np.searchsorted(breaks, k + 0.5)] for k in range(min(x, 0), max(x, 0)))

    heights = [integral(x) for x in range(lower, upper + 1)]
    for prefix, best in (("", min(heights)), ("o16 ", -max(heights))):
        assert our_optimum(nl_file(tmp_path, prefix + words, (), [(lower, upper)], False)) == pytest.approx(best)


def test_a_piecewise_term_of_a_free_variable_in_a_binary_file(tmp_path):
    body = struct.pack("<ciicii", b"O", 0, 0, b"o", 64, 3)
    body += b"".join(struct.pack("<cd", b"n", value) for value in (-2, 1, -1, 4, 3)) + struct.pack("<ci", b"v", 0)
    body += struct.pack("<cicicicd", b"L", 0, b"o", 23, b"v", 0, b"n", 3.5) + b"b3"
    path = saved(tmp_path, "m.nl", b"b" + HEADER.format(1, 1, 1, 0)[1:].encode() + body)
    assert our_optimum(path) == pytest.approx(-4.5)


def test_a_strict_comparison_of_continuous_values_keeps_its_branch(tmp_path):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(bounds=(0, 5))
    model.cost = pyo.Objective(expr=pyo.Expr_if(IF=x <= 1, THEN=10 - x, ELSE=x))
    model.write(str(tmp_path / "m.nl"))
    with pytest.warns(UserWarning, match="between 0 and 1e-05 are left out"):
        result = wingbound.solve(wingbound.read(tmp_path / "m.nl"))
    x.value = result.x[0]
    assert result.status == "optimal" and [pyo.value(model.cost), result.objective] == pytest.approx([1, 1], abs=1e-3)


def test_deep_logic_meets_no_recursion_limit(tmp_path):
    problem = read_problem(nl_file(tmp_path, "n0", ["o73 o23 v2 v3 " * 2000 + "o24 v0 n1"]))
    assert 2000 < len(problem.constraints) < 40_000


def test_the_limit_on_pairs(tmp_path):
    with pytest.raises(FormatError, match="alldiff compares more than the limit"):
        read_problem(nl_file(tmp_path, "n0", ["o74 9000" + " v0" * 9000]))


def test_a_missing_logical_constraint_shows_a_cut(tmp_path):
    text = nl_file(tmp_path, "n0", ["o24 v0 n1"]).read_text()
    with pytest.raises(FormatError, match="0 of the 1 logical constraints"):
        read_problem(saved(tmp_path, "m.nl", text.replace("L0\no24\nv0\nn1\n", "")))
