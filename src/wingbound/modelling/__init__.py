"""Expressions as users write them: scalars and arrays that take NumPy's operators and build the graph."""

from wingbound.modelling import dispatch
from wingbound.modelling.symbolic import Symbolic

Symbolic.dispatch_to(dispatch)
