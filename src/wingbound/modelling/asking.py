"""Questions about a `Model` that take several solves."""

from wingbound.clock import Clock
from wingbound.errors import ModelError
from wingbound.modelling.model import Model
from wingbound.options import Options
from wingbound.questions.conflict import Conflict
from wingbound.questions.infeasibility import explain


def why_infeasible(model: Model, *, time_limit: float | None = None, node_limit: int | None = None) -> Conflict:
    """Constraints and bounds that cannot hold together, and from which none can be left out.

    Print the answer, or read its `constraints`, `bounds`, `minimal`, `proven` and `changes`. `time_limit` is for all
    the work, and `node_limit` for each of its solves. A model whose constraints can all hold is a ModelError.

    Examples
    --------
    >>> model = wingbound.Model()
    >>> n = model.integer("n")
    >>> model.add(3 * n >= 7, "need")
    >>> model.add(3 * n <= 8, "budget")
    >>> wingbound.why_infeasible(model).constraints
    ['need', 'budget']
    """
    if not isinstance(model, Model):
        raise ModelError(f"why_infeasible takes a wingbound.Model, not {type(model).__name__}")
    limits = Options(time_limit=time_limit, node_limit=node_limit)
    return explain(model.problem, Clock(limits.time_limit), limits.node_limit)
