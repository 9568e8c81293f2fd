"""The sweep, and the search in a reduced basis, against enumeration and the walk in double precision."""

import hashlib
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import wingbound
from wingbound.checkpoints import file
from wingbound.errors import FormatError, OptionError
from wingbound.kernels.quadratic.lattice import Walk
from wingbound.kernels.quadratic.sweep import Sweep, widening
from wingbound.pipeline import searching
from wingbound.relaxations.quadratic import least_squares, rebased, walks
from wingbound.relaxations.quadratic.lattice import Lattice, is_unimodular, typical_radius


def gaussian(seed, size, spread=5):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size))
    return matrix, matrix @ rng.uniform(-spread, spread, size)


def squares(matrix, target, lower=-10, upper=10):
    model = wingbound.Model()
    model.minimize(np.sum((matrix @ model.integer("x", matrix.shape[1], lower=lower, upper=upper) - target) ** 2))
    return model


def is_rebased(result):
    return "reduced basis" in str(result.statistics)


def points_of(walk, radius, budget=10**9):
    points = []
    while not walk.finished:
        if walk.advance(radius, budget):
            points.append(tuple(walk.point))
    return points


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 9, 15, 16, 17, 24, 27])
@pytest.mark.parametrize("quiet", [0, 0.4, 0.95])
def test_a_sweep_meets_each_point_of_the_ball_once(size, quiet):
    matrix, _ = gaussian(size, size)
    factor = Lattice(matrix.T @ matrix).reduced[0] * 10.0 ** (5 * (size - 12))
    centre = np.random.default_rng(size).uniform(-1e6, 1e6, size)
    radius = typical_radius(factor) * 1500 ** (2 / size)
    wider = radius * (1 + 2 * widening(factor, radius)) ** 2
    swept = points_of(Sweep(factor, centre, radius, int(quiet * size)), radius, budget=600)
    inside, near = (set(points_of(Walk(factor, centre), each)) for each in (radius, wider))
    assert len(inside) > 500 and len(set(swept)) == len(swept)
    assert inside <= set(swept) <= near


@pytest.mark.parametrize("seed", range(20))
def test_a_sweep_loses_no_point_at_the_very_edge(seed):
    """The radius exceeds a point's value by far less than single precision can tell."""
    matrix, _ = gaussian(seed, 18)
    factor, centre = Lattice(matrix.T @ matrix).reduced[0], np.random.default_rng(seed).uniform(-9, 9, 18)
    point = points_of(Walk(factor, centre), 1.5 * typical_radius(factor))[-1]
    radius = np.sum((factor @ (point - centre)) ** 2) * (1 + 1e-12)
    assert point in points_of(Sweep(factor, centre, radius, 8), radius)


def test_ties_just_outside_the_radius_go_back_to_double_precision(monkeypatch):
    """All 2¹⁶ corners of a cube tie, and the basis hides the cube."""
    monkeypatch.setattr(least_squares, "_GLANCE", 50)
    monkeypatch.setattr(least_squares, "_BOXED_BUDGET", 1)
    met, meet = [], walks.Visit.meet
    monkeypatch.setattr(walks.Visit, "meet", lambda visit, point: (met.append(point), meet(visit, point)))
    change = np.eye(16) + np.eye(16, k=1)
    change = change @ change.T
    result = wingbound.solve(squares(change, np.full(16, 0.5), -np.inf, np.inf), gap=1e-7)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4))
    assert walks._MOST_STRAYS < len(met) < 1000


def test_only_a_change_with_an_integer_inverse_is_unimodular():
    assert is_unimodular(np.array([[2.0, 3], [1, 2]]))
    for change in ([[2.0, 0], [0, 1]], [[1.0, 1], [1, 1]], [[0.5, 0], [0, 2]], [[1, 1e9], [0, 1]]):
        assert not is_unimodular(np.array(change))


@pytest.fixture
def split(monkeypatch):
    """Sends even a small model to a reduced basis, and walks only subtrees of so many nodes."""
    expected = walks.Route.expected_nodes

    def into(nodes, size):
        monkeypatch.setattr(walks.Route, "expected_nodes", lambda r, cutoff: np.inf if r.box else expected(r, cutoff))
        monkeypatch.setattr(least_squares, "_GLANCE", size + 1)
        monkeypatch.setattr(least_squares, "_LONG", 1e-9)
        monkeypatch.setattr(least_squares, "_BEARABLE", np.inf)
        monkeypatch.setattr(rebased, "_PART", nodes)
        monkeypatch.setattr(rebased, "_SCOUTED", 0)
        monkeypatch.setattr(walks, "_BUSY", 1)

    return into


@pytest.mark.parametrize("method", ["auto", "bbb", "bbb-lean", "best-first"])
@pytest.mark.parametrize("seed", range(12))
def test_the_search_agrees_with_enumeration(split, seed, method):
    size, lower, upper = ((6, -2, 3), (6, -1, 1), (4, -8, 8), (5, 0, 3))[seed % 4]
    split((0, 10, 300)[seed % 3], size)
    matrix, target = gaussian(seed, size, spread=1 + seed % 2)
    points = np.indices([upper - lower + 1] * size).reshape(size, -1).T + lower
    values = ((points @ matrix.T - target) ** 2).sum(axis=1)
    options = {"method": method, "heuristics": seed < 6, "branching": ("reliability", "nearest")[seed // 4 % 2]}
    best = points[values.argmin()]
    result = wingbound.solve(squares(matrix, target, lower, upper), gap=0, debug_solution=best, **options)
    assert is_rebased(result)
    assert (result.status, result.objective) == ("optimal", pytest.approx(values.min(), abs=2e-6))
    assert values.min() - 2e-6 <= result.bound <= values.min() + 1e-9
    assert result.peak_stored_nodes <= (result.stored_node_limit or np.inf)


@pytest.mark.parametrize(("bound", "expected"), [(4, False), (10, True), (np.inf, True)])
def test_tight_bounds_keep_the_search_in_the_models_variables(bound, expected):
    """Under the tightest, a search in the reduced basis would be far slower."""
    result = wingbound.solve(squares(*gaussian(3, 56, spread=4.5), -bound, bound), node_limit=1)
    assert is_rebased(result) == expected


def test_an_epigraph_a_fixed_variable_far_bounds_a_start_and_a_trace(split, capsys):
    split(0, 4)
    matrix, target = gaussian(1, 5, spread=2)
    model, lower, upper = wingbound.Model(), np.array([-3, 2, -3, -3, -3]), np.array([3, 2, 3, 3, 3])
    loss, x = model.continuous("loss"), model.integer("x", 5, lower=lower + 5000, upper=upper + 5000)
    model.add(np.sum((matrix @ (x - 5000) - target) ** 2) <= loss)
    model.maximize(-1e-3 * loss)
    points = np.indices(upper - lower + 1).reshape(5, -1).T + lower
    best = points[((points @ matrix.T - target) ** 2).sum(axis=1).argmin()]
    result = wingbound.solve(model, gap=0, trace=True, start={"x[0]": 5001})
    assert is_rebased(result) and result.status == "optimal" and (result.x[1:] == best + 5000).all()
    assert "basis[3]" in "".join(capsys.readouterr())


@pytest.fixture(scope="module")
def medium():
    """A model, and its optimum by one walk in double precision."""
    matrix, target = gaussian(2, 30, spread=2)
    factor, change = Lattice(matrix.T @ matrix).reduced
    centre = np.linalg.solve(matrix @ change, target)
    points = np.array(points_of(Walk(factor, centre), 1.4 * typical_radius(factor))) @ change.T
    points = points[np.abs(points).max(axis=1) <= 10]
    return squares(matrix, target), ((points @ matrix.T - target) ** 2).sum(axis=1).min()


def test_a_search_stopped_again_and_again_keeps_its_basis(split, medium, monkeypatch, tmp_path):
    split(300, 30)
    (model, optimum), path, stops = medium, tmp_path / "run", 0
    while (result := wingbound.solve(model, checkpoint=path, node_limit=4000 * (stops + 1))).status != "optimal":
        assert result.status == "node_limit" and result.bound <= optimum and file.read(path).basis is not None
        monkeypatch.setattr(Lattice, "reduced", property(lambda _: pytest.fail("it reduced the basis anew")))
        stops += 1
        if not file.read(path).frontier.stored > 3:
            break
    monkeypatch.undo()
    result = wingbound.solve(model, checkpoint=path, method="bbb")
    assert stops > 2 and (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_a_checkpoint_in_the_models_variables_stays_in_them(split, medium, tmp_path):
    (model, optimum), path = medium, tmp_path / "run"
    wingbound.solve(model, checkpoint=path, relaxation="nlp", node_limit=5, heuristics=False)
    assert file.read(path).variables
    split(300, 30)
    result = wingbound.solve(model, checkpoint=path)
    assert not is_rebased(result) and (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def doubled(basis):
    basis["change"][0] = [2 * entry for entry in basis["change"][0]]


@pytest.mark.parametrize(
    ("options", "damage", "error", "words"),
    [
        ({"relaxation": "outer"}, len, OptionError, "only relaxation 'quadratic'"),
        ({}, doubled, OptionError, "basis does not fit"),
        ({}, lambda basis: basis["variables"].reverse(), OptionError, "basis does not fit"),
        ({}, lambda basis: basis["origin"].pop(), FormatError, "damaged"),
    ],
)
def test_a_basis_that_cannot_be_used_is_refused(split, medium, tmp_path, options, damage, error, words):
    split(300, 30)
    path = tmp_path / "run"
    wingbound.solve(medium[0], checkpoint=path, node_limit=50)
    first, _, header, packed = path.read_bytes().split(b"\n", 3)
    header = json.loads(header)
    damage(header["basis"])
    body = json.dumps(header).encode() + b"\n" + packed
    path.write_bytes(written := b"\n".join([first, hashlib.sha256(body).hexdigest().encode(), body]))
    with pytest.raises(error, match=words):
        wingbound.solve(medium[0], checkpoint=path, **options)
    assert path.read_bytes() == written


def test_two_workers_share_the_walk(split, medium, monkeypatch, workers_start_at_once):
    split(30, 30)
    teams, shared = [], searching._Searching._shared
    monkeypatch.setattr(searching._Searching, "_shared", lambda self: teams.append(shared(self)) or teams[0])
    result = wingbound.solve(medium[0], workers=2)
    assert teams and is_rebased(result)
    assert (result.status, result.objective) == ("optimal", pytest.approx(medium[1]))


KILLED = """
import sys, numpy as np, wingbound
from wingbound.relaxations.quadratic import least_squares, rebased
least_squares._LONG, rebased._PART, rebased._SCOUTED = 1, 0, 0
rng = np.random.default_rng(2)
matrix, model = rng.normal(size=(30, 30)), wingbound.Model()
target = matrix @ rng.uniform(-2, 2, 30)
model.minimize(np.sum((matrix @ model.integer("x", 30, lower=-10, upper=10) - target) ** 2))
wingbound.solve(model, checkpoint=sys.argv[1], checkpoint_every=0.01)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_search_resumes(medium, tmp_path):
    path = tmp_path / "run"
    with subprocess.Popen([sys.executable, "-c", KILLED, str(path)]) as process:
        while process.poll() is None and not path.exists():
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL and file.read(path).basis is not None
    result = wingbound.solve(medium[0], checkpoint=path)
    assert is_rebased(result) and (result.status, result.objective) == ("optimal", pytest.approx(medium[1]))
