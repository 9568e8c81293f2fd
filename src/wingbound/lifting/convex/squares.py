"""A convex quadratic as a sum of squares of affine forms."""

from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np

from wingbound.clock import Clock
from wingbound.kernels.codes import Op
from wingbound.lifting.algebra.forms import Atom, Form, cancelled
from wingbound.lifting.algebra.trampoline import Unproven
from wingbound.lifting.convex import factoring
from wingbound.lifting.convex.factoring import INDEFINITE, Graph, Square
from wingbound.tolerances import CANCELLED, EIGENVALUE

_LARGEST_DIAGONAL = 400  # variables in a block from which a diagonal part is pulled
_LARGEST_COMPRESSED = 5_000_000  # entries
_SWAMPED = 1e-10
_LARGEST_EXPANDED = 10_000_000  # products


@dataclass
class Squares:
    """rest + Σ weight·(x[column] + offset)² over `singles` + Σ weight·form² over `sums`, all weights positive."""

    rest: Form
    singles: list[tuple[float, int, float]] = field(default_factory=list)
    sums: list[tuple[float, Form]] = field(default_factory=list)

    def append(self, weight: float, form: Form) -> None:
        if len(form) > 1:
            self.sums.append((weight, form))
        elif len(form) == 1:
            ((column, factor),) = form.linear.items()
            self.singles.append((weight * factor * factor, column, form.constant / factor))
        else:
            self.rest.constant += weight * form.constant**2

    def terms(self) -> list[tuple[float, Form]]:
        """All the squares, with a positive constant as one of them."""
        terms = [(weight, Form(offset, {column: 1.0})) for weight, column, offset in self.singles] + self.sums
        return [*terms, (self.rest.constant, Form(1.0))] if self.rest.constant > 0 else terms


def is_quadratic(atom: Atom) -> bool:
    """Whether the atom is a square of an affine form, or a product of two."""
    return atom.op is Op.MULTIPLY and atom.exponents in ([2.0], [1.0, 1.0]) and all(arg.affine for arg in atom.args)


def convex_squares(form: Form, clock: Clock, switched: Container[int]) -> Squares:
    """A convex quadratic as squares and an affine rest.

    The `switched` variables get as large a square of their own as can be.
    """
    try:
        return _squares(form, clock, switched)
    except Unproven:
        if not form.atoms:
            raise
    whole = expanded(form, clock)
    if _is_swamped(form, whole, clock):
        raise Unproven(INDEFINITE)
    return _squares(whole, clock, switched)


def _is_swamped(form: Form, whole: Form, clock: Clock) -> bool:
    """Whether heavy squares, multiplied out, would leave a term that may not be convex to their rounding error."""
    doubtful = Form()
    doubtful.products = form.products
    doubtful.atoms = {atom: weight for atom, weight in form.atoms.items() if len(atom.args) > 1 or weight < 0}
    return any(
        weight**2 < _SWAMPED**2 * whole.products.get((i, i), 0.0) * whole.products.get((j, j), 0.0)
        for (i, j), weight in expanded(doubtful, clock).products.items()
        if i != j or weight < 0
    )


def pure_squares(form: Form, clock: Clock) -> Squares:
    """A quadratic that is never negative, as squares and a constant that is not negative."""
    if not all(is_quadratic(atom) for atom in form.atoms):
        raise Unproven("a form is not quadratic")
    try:
        squares = _squares(form, clock, None)
        if not squares.rest.linear and squares.rest.constant >= 0:
            return squares
    except Unproven:
        pass
    if not form.atoms:
        raise Unproven("a quadratic is not a sum of squares")
    return pure_squares(expanded(form, clock), clock)


def expanded(form: Form, clock: Clock) -> Form:
    if sum(len(atom.args[0]) * len(atom.args[-1]) for atom in form.atoms) > _LARGEST_EXPANDED:
        raise Unproven("a quadratic is too large to multiply out")
    total = form.affine_part()
    total.products = dict(form.products)
    for atom, weight in form.atoms.items():
        clock.check()
        total.add_product(atom.args[0], atom.args[-1], weight)
    return total


def _squares(form: Form, clock: Clock, switched: Container[int] | None) -> Squares:
    """Squares stay as they are written, since multiplying them out cancels digits. Without `switched`, all the
    others are completed.
    """
    written = [(weight, atom.args[0]) for atom, weight in form.atoms.items() if len(atom.args) == 1 and weight > 0]
    if len(written) < len(form.atoms):
        raise Unproven(INDEFINITE)
    diagonal, graph = _matrix(form.products)
    blocks = factoring.components(graph)
    factors = [factoring.factor_sparse(members, diagonal, graph, clock) for members in blocks]
    alone = [(weight, column) for column, weight in diagonal.items() if column not in graph]

    rest, offsets = form.affine_part(), {}
    if switched is None or form.constant:
        completed, shifts = _complete(form, alone, factors, EIGENVALUE if switched is None else CANCELLED)
        # A constant that completing the squares takes away shows that they were multiplied out.
        if switched is None or abs(completed.constant) < abs(form.constant) / 2:
            rest, offsets = completed, shifts

    squares = Squares(rest, [(weight, column, offsets.get(column, 0.0)) for weight, column in alone])
    for members, factor in zip(blocks, factors, strict=True):
        terms = [(weight, Form(offsets.get(pivot, 0.0), row)) for weight, pivot, row in factor]
        if switched is not None and len(factor) == len(members) <= _LARGEST_DIAGONAL:
            wanted = np.array([column in switched for column in members])
            if wanted.any():
                matrix = factoring.dense(members, diagonal, graph)
                part = factoring.largest_diagonal(matrix, wanted, clock)
                if part is not None:
                    terms = _with_diagonal(members, matrix, part, _centre(factor, offsets), clock)
        for weight, term in terms:
            squares.append(weight, term)
    for weight, term in _compress(written):
        squares.append(weight, term)
    return squares


def _matrix(products: dict[tuple[int, int], float]) -> tuple[dict[int, float], Graph]:
    diagonal: dict[int, float] = {}
    graph: Graph = {}
    for (i, j), weight in products.items():
        if i == j:
            diagonal[i] = weight
        else:
            graph.setdefault(i, {})[j] = graph.setdefault(j, {})[i] = weight / 2
    if min(diagonal.values(), default=1.0) < 0 or not graph.keys() <= diagonal.keys():
        raise Unproven(INDEFINITE)
    return diagonal, graph


def _complete(
    form: Form, alone: list[tuple[float, int]], factors: list[list[Square]], noise: float
) -> tuple[Form, dict[int, float]]:
    """Move the linear terms into the squares. Returns what is left, and each square's offset by its pivot."""
    linear, offsets = dict(form.linear), {}
    sizes = {column: abs(weight) for column, weight in linear.items()}
    taken = 0.0
    squares = [Square(weight, column, {column: 1.0}) for weight, column in alone if column in linear]
    for weight, pivot, row in squares + [square for factor in factors for square in factor]:
        slope = linear.get(pivot, 0.0)
        if slope:
            offsets[pivot] = slope / (2 * weight)
            taken += slope * offsets[pivot] / 2
            for column, entry in row.items():
                linear[column] = cancelled(linear.get(column, 0.0), -slope * entry)
                sizes[column] = sizes.get(column, 0.0) + abs(slope * entry)
    constant = form.constant - taken
    left = {column: weight for column, weight in linear.items() if abs(weight) > noise * sizes[column]}
    return Form(0.0 if -1e-14 * taken < constant < 1e-15 * taken else constant, left), offsets


def _centre(factor: list[Square], offsets: dict[int, float]) -> dict[int, float]:
    """The point where every square of a definite block is zero."""
    centre: dict[int, float] = {}
    for _, pivot, row in reversed(factor):
        centre[pivot] = -offsets.get(pivot, 0.0) - sum(entry * centre[j] for j, entry in row.items() if j != pivot)
    return centre


def _with_diagonal(
    members: list[int], matrix: np.ndarray, part: np.ndarray, centre: dict[int, float], clock: Clock
) -> list[tuple[float, Form]]:
    diagonal = dict(zip(members, (matrix.diagonal() - part).tolist(), strict=True))
    graph = {
        i: {j: entry for j, entry in zip(members, row, strict=True) if entry and j != i}
        for i, row in zip(members, matrix.tolist(), strict=True)
    }
    factor = [Square(weight, j, {j: 1.0}) for j, weight in zip(members, part.tolist(), strict=True) if weight]
    factor += factoring.factor_sparse(members, diagonal, graph, clock)
    return [(weight, Form(-sum(entry * centre[j] for j, entry in row.items()), row)) for weight, _, row in factor]


def _compress(written: list[tuple[float, Form]]) -> list[tuple[float, Form]]:
    """Many dense squares in few variables become a triangle of them, by QR, which cancels no digits."""
    wide = [(weight, form) for weight, form in written if len(form) > 1]
    columns = sorted({column for _, form in wide for column in form.linear})
    count = len(columns)
    entries = sum(len(form) for _, form in wide)
    if len(wide) <= count or entries < count * (count + 1) // 2 or len(wide) * count > _LARGEST_COMPRESSED:
        return written
    matrix = np.array([[*(form.linear.get(column, 0.0) for column in columns), form.constant] for _, form in wide])
    matrix *= np.sqrt([weight for weight, _ in wide])[:, None]
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    triangle[np.abs(triangle) <= 1e-15 * np.linalg.norm(matrix, axis=0)] = 0.0
    rows = [Form(row[-1], {j: a for j, a in zip(columns, row, strict=False) if a}) for row in triangle.tolist()]
    return [(weight, form) for weight, form in written if len(form) <= 1] + [(1.0, row) for row in rows]
