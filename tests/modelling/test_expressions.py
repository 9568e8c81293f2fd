"""Expressions have the values that the same NumPy code gives on numbers."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy import special

import wingbound
from wingbound import ModelError
from wingbound.kernels.codes import Op
from wingbound.problem.graph import postorder

RANDOM = np.random.default_rng(0)
A, B, W = RANDOM.normal(size=(4, 6)), RANDOM.normal(size=(6, 6)), RANDOM.uniform(1, 2, 6)
POINT = RANDOM.uniform(0.1, 0.9, 6)


def in_place(x):
    y = np.zeros_like(x)
    view = y[1:4]
    view += x[:3] ** 2
    y[0] = x[5]
    y[4:] = 2
    y *= W
    np.exp(y, out=y)
    return y


UNARY = (
    "exp exp2 expm1 log log2 log10 log1p sqrt square reciprocal abs fabs negative sin cos tan sinh cosh tanh arcsin "
    "arccos arctan arcsinh arctanh deg2rad sum prod mean max min var std cumsum cumprod diff flip diag ones_like"
)
CODE = [
    *(f"np.{name}(x)" for name in UNARY.split()),
    *(f"special.{name}(x)" for name in ("erf", "erfc", "ndtr", "expit", "log_expit", "logit", "entr")),
    *(f"np.{name}(x, W - 1)" for name in ("maximum", "minimum", "hypot", "logaddexp", "arctan2", "power", "outer")),
    *(f"special.{name}(x, x[::-1])" for name in ("xlogy", "rel_entr", "kl_div")),
    *(f"np.linalg.norm(x - 0.5, {order})" for order in ("None", 1, 2, 3, "np.inf")),
    *(f"scipy.sparse.{kind}(A) @ x" for kind in ("csr_array", "csc_matrix", "coo_array", "lil_matrix")),
    "special.xlogy(x, x)",
    "np.arccosh(1 + x)",
    "W / x - x / W + 2**x + x**x - 1 / x[0] + W**x",
    "(3 * x[0]) * (2 * x[0]) - (4 * x[1]) / (5 * x[2]) + 0 * x[3] + (x[4] - x[4]) * x[5]",
    "np.float64(2) * x[0] + np.int64(3) - x[1] * np.float32(0.5) + True * x[2]",
    "W * x[0] + x[1] * W - [1, 2, 3, 4, 5, 6] * x",
    "x @ B @ x + x.dot(W) + W.dot(x) + np.dot(x, x) + np.inner(x, W) + np.vdot(x, W)",
    "A @ x - x @ A.T",
    "x @ scipy.sparse.csr_array(B) + scipy.sparse.csr_matrix(B) * x + scipy.sparse.csr_array(B).dot(x)",
    "A[:, :2] @ x.reshape(2, 3) @ A[:3] + (x.reshape(2, 3) @ x.reshape(3, 2)).trace()",
    "(x[:, None] * x[None, :] + W).sum(axis=0)",
    "x.reshape(2, 3).max(axis=1, keepdims=True) + x.reshape(2, 3).T.mean(axis=-1)",
    "np.linalg.norm(x.reshape(2, 3), axis=0) + np.linalg.norm(x.reshape(2, 3))",
    "np.logaddexp.reduce(A @ x) + np.add.reduce(x) + np.subtract.outer(x, W)",
    "np.concatenate([x[:2], [1.0], x[[4, 3]], x[W > 1.5]])",
    "np.stack([x[0] ** 2, x[1], 3.0]) + np.hstack([x[:2], 1]) + np.vstack([x[:3], x[3:]])",
    "np.where(W > 1.5, x, 0) + np.clip(x, 0.3, 0.6) + x.clip(0.5, np.inf)",
    'np.einsum("i,ij,j", x, B, x) + np.polyval([1, 2, 3], x) + np.average(x, weights=W) + np.std(x, ddof=1)',
    "np.exp(np.asarray(x)) + np.sqrt(np.array([x[0]])) + np.linalg.norm(np.array(x))",
    "sum(v**2 for v in x) + math.prod(x) + sum(x[:0]) + np.sum(x[:0])",
    "np.linalg.solve(B, x)",
    "in_place(x)",
    *(
        f"np.{name}(x - 0.5)"
        for name in ("cbrt", "degrees", "ptp", "gradient", "ediff1d", "vander", "diagflat", "imag")
    ),
    *(f"np.{name}(x.reshape(2, 3))" for name in ("flipud", "fliplr", "rot90", "atleast_3d", "cumsum", "cumprod")),
    *(f"np.{name}(x, W - 1)" for name in ("fmax", "fmin", "logaddexp2", "correlate", "polyadd", "linspace")),
    *(f"np.{name}.accumulate(x)" for name in ("add", "multiply", "maximum", "logaddexp")),
    *(f"special.{name}(x)" for name in ("exp10", "exp2", "cbrt", "cosm1", "sindg", "cosdg", "tandg", "cotdg", "log1p")),
    *(f"special.{name}(x, W)" for name in ("xlog1py", "powm1", "boxcox", "boxcox1p", "inv_boxcox", "inv_boxcox1p")),
    *(f"special.{name}(0.2, x - 0.5)" for name in ("huber", "pseudo_huber")),
    *(f"special.eval_{name}(4, x)" for name in ("legendre", "chebyt", "chebyu", "hermite", "hermitenorm", "laguerre")),
    *(f"np.linalg.norm(x.reshape(2, 3) - 0.5, {order})" for order in (1, "np.inf")),
    "special.boxcox(x, 0) + special.inv_boxcox(x, 0)",
    "np.linalg.multi_dot([x, B, B, x]) + np.linalg.det(np.outer(x, W)[:4, :4] + B[:4, :4])",
    "np.linalg.matrix_power(x[:4].reshape(2, 2), 3)",
    "x.reshape(3, 1, 2) @ A[:2] + np.dot(x.reshape(3, 1, 2), A[:2])",
    "np.pad(x, 1) + np.resize(x, 8) + np.sum(x, dtype=float)",
    "np.lib.stride_tricks.sliding_window_view(x, 3).sum(axis=1)",
    "np.apply_along_axis(np.sum, 1, x.reshape(2, 3)) + np.take(x, [1, 0]) + x.take([2, 3])",
    "np.interp(x, [0.2, 0.5, 0.7], [3, -1, 2])",
    *(
        [
            "np.vecdot(A, x) + np.linalg.vecdot(x, W) + np.matvec(A, x) + np.vecmat(x, A.T)",
            "np.linalg.vector_norm(x.reshape(2, 3), ord=1) + np.linalg.vector_norm(x.reshape(2, 3), axis=0)",
            "np.linalg.matrix_norm(x.reshape(2, 3)) + np.cumulative_sum(x) + np.clip(x, max=0.5)",
        ]
        * hasattr(np, "matvec")
    ),
]


@pytest.mark.parametrize("code", CODE)
def test_values_match_numpy(code):
    names = {"np": np, "scipy": scipy, "special": special, "math": math, "A": A, "B": B, "W": W, "in_place": in_place}
    expected = eval(code, names | {"x": POINT})
    value = eval(code, names | {"x": wingbound.Model().continuous("x", 6)}).value_at(POINT)
    assert np.shape(value) == np.shape(expected)
    assert value == pytest.approx(expected, rel=1e-12, abs=1e-12)


def test_long_and_shared_sums_become_one_flat_node():
    x = wingbound.Model().continuous("x", 20_000)
    assert sum(2 * v for v in x).function().linear == dict.fromkeys(range(20_000), 2.0)
    doubled = x[0] + x[1]
    for _ in range(200):  # as a tree it has 2**200 leaves
        doubled = doubled + doubled
    assert doubled.function().linear == {0: 2.0**200, 1: 2.0**200}
    squares = np.sum((A @ x[:6] - 1) ** 2).node()
    assert [node.op for node in postorder([squares])].count(Op.SUM) == len(A) + 1


def test_names_bounds_and_rows():
    model = wingbound.Model()
    x = model.integer("x", (2, 2), lower=[0, 1], upper=5, start=2, priority=3)
    size = model.choice("size", [4, 1.5, 4, 2])
    model.add(x[0] + size <= [7, np.inf], "cap")
    model.add(np.ones(2) <= x[1], "floor")
    model.add((x[k, k] == size for k in range(2)), "tie")
    variables, rows = model.problem.variables, model.problem.constraints
    assert [(v.name, v.lower, v.priority) for v in variables[1:3]] == [("x[0,1]", 1, 3), ("x[1,0]", 0, 3)]
    assert variables[4].values == (1.5, 2, 4)
    assert [(row.name, row.lower, row.upper) for row in rows[::2]] == [
        ("cap[0]", -np.inf, 7),
        ("floor[0]", 1, np.inf),
        ("tie[0]", 0, 0),
    ]
    assert model.variable("x[1,1]") is x[1, 1]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("m.add(0 <= y <= 1)", "chained"),
        ("max(y, 1)", r"^y .*np\.maximum"),
        ("special.logsumexp(x)", r"logsumexp .*np\.logaddexp"),
        ("np.fmax(np.log(y), 0)", "always defined"),
        ("y != 1", "either"),
        ("(y <= 1) | (y >= 2)", "either"),
        ("[1, 2][z]", r"np\.take"),
        ("np.sign(y)", r"np\.abs"),
        ("x + [1, 2]", r"\(3,\) and \(2,\)"),
        ("m.add(y <= 1, y >= 0)", r"add\(\[a, b\]\)"),
        ("m.add(y <= 1, 5)", "string"),
        ("m.add(y <= 1, when=y)", "binary.*not y"),
        ("m.add(y <= 1, when=2 * z)", "binary"),
        ("m.add(y <= 1, when=True)", "binary"),
        ("m.add(y <= 1, when=y >= 0)", "binary"),
        ("m.add(x <= 1, when=np.stack([z, z]))", "shape"),
        ("m.add([y <= 1, y])", "comparison"),
        ("m.either(y <= 1)", "two or more"),
        ("m.either(y <= 1, 'name')", "comparison"),
        ("m.either(y <= 1, y >= 2, name='x')", "already"),
        ("np.where(y, 1, 2)", "binary"),
        ("np.where(x >= 0, x, 0)", r"np\.maximum"),
        ("np.take([1, 2], y)", "integer"),
        ("np.take([1], z)", "from 0 to 0"),
        ("np.interp(y, [0, 0], [1, 2])", "rise"),
        ("np.interp(y, [0, 1], [1])", "one y for each x"),
        ("np.interp(y, [0, 1], x[:2])", "not variables"),
        ("m.choice('n', {'a': [1, 2], 'b': [1]})", "one length"),
        ("m.choice('n', {'a': [1, 2]}, start=2)", "no row"),
        ("m.choice('n', '123')", "numbers"),
        ("m.integer('n', index=['a', 'a'])", "twice"),
        ("m.integer('n', index='abc')", "list"),
        ("m.integer('n', ['a', 'b'])", "index="),
        ("m.integer('n', 2, index=['a', 'b'])", "a shape, or an index"),
        ("m.integer('n', index=['a', 'b'], lower={'a': 1})", "only one side has 'b'"),
        ("m.integer('n', lower='1')", "number"),
        ("m.integer('n', lower=y)", r"model\.add"),
        ("m.integer(3)", "string"),
        ("m.semicontinuous('n', lower=1, integer='no')", "True or False"),
        ("pd.Series([1, 2, 3]) * x + pd.Series([1, 2, 3], [1, 2, 3])", "labels do not match"),
        ("(pd.Series([1, 2, 3]) * x)['a']", "no label 'a'"),
        ("m.parameter('p', np.inf)", "infinite"),
        ("m.parameter('y', 1)", "already"),
        ("m.parameter('p', 'high')", "number"),
        ("setattr(y, 'value', 1)", "not a parameter"),
        ("m.set_bounds(2 * y, lower=0)", "variables"),
        ("m.set_bounds(x, lower=0, upper=[1, 2])", "shape"),
        ("m.set_bounds(z, upper=2)", "stay a binary"),
        ("m.remove('unused')", "no constraint"),
        ("m.remove(y)", "string"),
        ("m.sos1([y, z], y <= 1)", "name"),
        ("m.minimize(y <= 1)", "comparison y <= 1"),
        ("m.variable(['y'])", "string"),
        ("type(m)(3)", "string"),
        ("bool(y)", "truth value"),
        ("math.exp(y)", "math module"),
        ("np.floor(x)", "cannot be rounded"),
        ("np.sort(x)", "sort"),
        ("np.sum(x, where=True)", "these arguments"),
        ("np.linalg.norm(x.reshape(1, 3), 2)", "order 2"),
        ("y / 0", "zero"),
        ("A @ x", r"\(4, 6\) and \(3,\)"),
        ("m.add(y)", "comparison"),
        ("m.add(y * np.nan <= 1, 'row')", "row: .*NaN"),
        ("m.add(x <= [1, np.nan, 2])", "NaN"),
        ("m.add(y >= np.inf)", "inf"),
        ("m.add(y <= 1, 'used')", "already"),
        ("m.minimize(x)", "scalar"),
        ("m.minimize(y + 'one')", "str"),
        ("m.minimize(other)", "another model"),
        ("y + other", "two models"),
        ("m.binary('x')", "already"),
        ("m.integer('n', 2, lower=[1, 2, 3])", "shape"),
        ("m.integer('n', 2.5)", "shape"),
        ("m.integer('n', start=np.inf)", "infinite"),
        ("m.binary('n', priority='high')", "priority"),
        ("m.choice('n', [])", "at least one"),
        ("m.sos1([y, 2 * x[0]])", "must be variables"),
        ("m.sos2([y, y])", "twice"),
        ("m.variable('n')", "no variable"),
    ],
)
def test_mistakes_are_named_and_change_nothing(code, cause):
    m = wingbound.Model()
    x, y, other = m.continuous("x", 3), m.continuous("y"), wingbound.Model().continuous("z")
    z = m.binary("on")
    m.add(y <= 2, "used", when=z)
    before = str(m)
    with pytest.raises(ModelError, match=cause):
        eval(
            code,
            {
                "m": m,
                "x": x,
                "y": y,
                "other": other,
                "z": z,
                "np": np,
                "pd": pd,
                "special": special,
                "math": math,
                "A": A,
            },
        )
    assert str(m) == before


def test_adding_to_a_variable_leaves_it_as_declared():
    model = wingbound.Model()
    load = x = model.continuous("x", 2)
    load += 1
    assert load.value_at([3, 4]).tolist() == [4, 5]
    assert x.value_at([3, 4]).tolist() == [3, 4]


def test_semicontinuous_variables_and_ordered_sets():
    model = wingbound.Model()
    flow = model.semicontinuous("flow", 2, lower=3, upper=8)
    one, two = model.continuous("one", 3, lower=0, upper=5), model.continuous("two", 3, lower=0, upper=5)
    model.sos1(one)
    model.sos2(two)
    model.minimize(np.sum((flow - [1, 2]) ** 2) + np.sum((one - [1, 3, 2]) ** 2) + np.sum((two - [3, 1, 2]) ** 2))
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 + 5 + 4, rel=1e-4))
    assert result.x == pytest.approx([0, 3, 0, 3, 0, 3, 1, 0], abs=0.04)


def test_importing_the_package_loads_no_library():
    code = "import sys, wingbound; print(sorted({'numpy', 'scipy', 'casadi', 'rich'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("extra", ["pyomo", "cvxpy"])
def test_a_missing_extra_names_the_install_command(extra):
    code = f"import sys; sys.modules[{extra!r}] = None; import wingbound.{extra}"
    assert (
        f'pip install ".[{extra}]"' in subprocess.run([sys.executable, "-c", code], capture_output=True).stderr.decode()
    )
