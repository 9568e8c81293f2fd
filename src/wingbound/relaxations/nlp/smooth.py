"""The lifted form as a program: its functions are convex and smooth where the model's own may be neither."""

from itertools import pairwise

import numpy as np

from wingbound.kernels.codes import Op, Shape
from wingbound.lifting.lifted import Curve, Lifted, Surface, Term
from wingbound.problem.evaluation import Tape
from wingbound.problem.graph import Expr, constant, postorder, variable, weighted_sum
from wingbound.problem.problem import Function
from wingbound.relaxations.nlp.program import Program

_APEX = 1e-11  # added to a curve's scale, so that the apex of a cone has a tangent


def smooth_program(lifted: Lifted) -> Program | None:
    """None if a surface holds a black box."""
    if any(expr.op is Op.OPAQUE for expr in postorder(surface.function for surface in lifted.surfaces)):
        return None
    rows = lifted.rows
    start, index, value = rows.start.tolist(), rows.index.tolist(), rows.value.tolist()
    functions = [Function({j: cost for j, cost in enumerate(lifted.cost.tolist()) if cost}, None, lifted.offset)]
    functions += [Function(dict(zip(index[a:b], value[a:b], strict=True))) for a, b in pairwise(start)]
    functions += [_below(_curve(curve), curve.height) for curve in lifted.curves]
    functions += [_below(_surface(surface), surface.height) for surface in lifted.surfaces]
    count = len(lifted.curves) + len(lifted.surfaces)
    row_lower, row_upper = np.append(rows.lower, np.full(count, -np.inf)), np.append(rows.upper, np.zeros(count))
    return Program(functions, Tape(functions), 1.0, row_lower, row_upper, lifted.lower, lifted.upper)


def _affine(term: Term, shift: float = 0.0) -> Expr:
    if term.column < 0:
        return constant(term.offset + shift)
    exact = weighted_sum([variable(term.column)], [term.factor], term.offset)
    return weighted_sum([exact], [1.0], shift) if shift else exact


def _below(expr: Expr, height: Term) -> Function:
    return Function({height.column: -height.factor} if height.column >= 0 else {}, expr, -height.offset)


def _curve(curve: Curve) -> Expr:
    if curve.scale.column < 0 and curve.scale.offset == 1:
        return _shape(curve, _affine(curve.argument))
    scale = _affine(curve.scale, _APEX)
    if curve.shape is Shape.ENTROPY:
        return Expr(Op.RELATIVE_ENTROPY, (_affine(curve.argument), scale))
    has_pole = curve.shape is Shape.NEGATIVE_LOG or (curve.shape is Shape.POWER and curve.exponent < 0)
    argument = _affine(curve.argument, _APEX if has_pole else 0.0)  # or the apex itself would be undefined
    return Expr(Op.MULTIPLY, (scale, _shape(curve, Expr(Op.DIVIDE, (argument, scale)))))


def _shape(curve: Curve, w: Expr) -> Expr:
    if curve.shape is Shape.EXP:
        return Expr(Op.EXP, (w,))
    if curve.shape is Shape.NEGATIVE_LOG:
        return weighted_sum([Expr(Op.LOG, (w,))], [-1.0])
    if curve.shape is Shape.ENTROPY:
        return Expr(Op.RELATIVE_ENTROPY, (w, constant(1.0)))
    exponent = 2.0 if curve.shape is Shape.SQUARE else curve.exponent
    power = Expr(Op.POWER, (Expr(Op.ABS, (w,)) if exponent > 1 and exponent % 2 else w, constant(exponent)))
    return weighted_sum([power], [-1.0]) if 0 < exponent < 1 else power


def _surface(surface: Surface) -> Expr:
    copies: dict[Expr, Expr] = {}
    for expr in postorder([surface.function]):
        if expr.op is Op.VARIABLE:
            copies[expr] = _affine(surface.arguments[expr.index])
        else:
            copies[expr] = Expr(expr.op, [copies[arg] for arg in expr.args], expr.value, expr.weights)
    return copies[surface.function]
