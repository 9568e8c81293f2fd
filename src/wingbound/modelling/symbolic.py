"""What scalar and array expressions share: their model's scope, NumPy's protocols, and what they refuse to do."""

import sys
import traceback
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Any, ClassVar, NoReturn, Protocol

import numpy as np

from wingbound.errors import ModelError
from wingbound.modelling.labels import Labels, presented
from wingbound.problem.graph import Expr, Spelt
from wingbound.problem.problem import Variable

_NO_INDEX = "cannot be an index or an int(): np.take(table, n) reads a table at an integer variable"


class Parameter(Spelt):
    __slots__ = ()

    def __init__(self, name: str, value: float) -> None:
        super().__init__(name, (), "")
        self.value = value

    @property
    def name(self) -> str:
        return self.before


class Scope:
    """What the expressions of one model share."""

    def __init__(self, variables: list[Variable] | None = None) -> None:
        self.variables = variables
        self.parameters: list[Parameter] = []
        self.refusal: ModelError | None = None  # the last thing that they refused to do
        self.index_asked_at: tuple[int, int] | None = None  # the code and the instruction that last asked for one
        self.bounds: dict[tuple[int, str], Any] = {}  # by variable and side, those that hold parameters
        self.waits = False  # whether some have a meaning that depends on parameters or bounds
        self.settled: dict[Expr, Any] = {}  # that meaning, or None for a node that does not wait
        self.version = 0
        self.has_lookups = False
        self.needs_whole = False  # whether some hold only where the integer variables are whole

    def changed(self) -> None:
        self.version += 1
        self.settled = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"settled": {}, "refusal": None}


class Dispatch(Protocol):
    """NumPy's functions on expressions. They are built from the classes here, whose operators call them in turn."""

    ELEMENTWISE: Any

    def each(self, name: str, *inputs: Any) -> Any: ...

    def compare(self, left: Any, right: Any, sense: str) -> Any: ...

    def call_ufunc(
        self, caller: "Symbolic", ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]
    ) -> Any: ...

    def call_routine(
        self, caller: "Symbolic", function: Callable[..., Any], args: Any, options: dict[str, Any]
    ) -> Any: ...

    def matmul(self, a: Any, b: Any) -> Any: ...

    def settled(self, expression: Any) -> Any: ...

    def assign(self, parameters: "Symbolic", numbers: Any) -> None: ...


class Symbolic:
    """What scalar and array expressions have in common. Operators go through NumPy's dispatch."""

    __slots__ = ()
    _dispatch: ClassVar[Dispatch]
    __pandas_priority__ = 5000  # above a DataFrame's, so that pandas leaves its operators to ours
    _is_wingbound_expression = True  # for `hooks`
    axis_labels: Labels = None

    @staticmethod
    def dispatch_to(dispatch: Dispatch) -> None:
        Symbolic._dispatch = dispatch

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    def elements(self) -> Iterable[Any]:
        raise NotImplementedError

    def refuse(self, reason: str) -> NoReturn:
        # A traced function may swallow the error, so the scope keeps a note of it.
        error = ModelError(_inside_scipy() or reason)
        if scope := self._some_scope():
            scope.refusal = error
        raise error

    @property
    def value(self) -> Any:
        """The value of a parameter, which may be set, or of an expression of parameters alone."""
        values = [self._dispatch.settled(element).constant() for element in self.elements()]
        if None in values:
            raise AttributeError
        return presented(np.reshape(np.array(values), self.shape), self.axis_labels) if self.shape else values[0]

    @value.setter
    def value(self, numbers: Any) -> None:
        self._dispatch.assign(self, numbers)

    def _lacks(self, name: str) -> NoReturn:
        if name == "value":
            raise AttributeError("only a parameter has a value of its own: after a solve, read result[x]")
        kind = "expression" if type(self).__name__ == "Expression" else "array of expressions"
        raise AttributeError(f"an {kind} has no attribute {name!r}")

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        kind = np.dtype(dtype).kind
        if np.dtype(dtype) != np.float64 and not (kind == "i" and all(each.is_whole() for each in self.elements())):
            self.refuse(f"{self} cannot be converted to {np.dtype(dtype)}: leave out astype, or declare it integer")
        return np.copy(self) if copy else self  # type: ignore[call-overload]

    def round(self, decimals: int = 0) -> Any:
        """Only what is whole already can be rounded."""
        if decimals < 0 or not all(each.is_whole() for each in self.elements()):
            self.refuse(f"{self} cannot be rounded: use an integer variable, and hold it near with constraints")
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self._dispatch.call_ufunc(self, ufunc, method, inputs, options)

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, options: Any) -> Any:
        return self._dispatch.call_routine(self, function, args, options)

    def __bool__(self) -> NoReturn:
        self.refuse(f"{self} has no truth value before the model is solved: choose with np.where, or add with when=")

    def __float__(self) -> float:
        if not self.shape and all(each.scope is None for each in self.elements()):
            return float(self.value)
        self.refuse(
            f"{self} cannot become a number: use NumPy's functions, not float() or the math module, "
            "and fill np.zeros_like(x) or use np.stack, not an array of numbers"
        )

    def __index__(self) -> NoReturn:
        if scope := self._some_scope():
            scope.index_asked_at = _instruction(sys._getframe(1))
        self.refuse(f"{self} {_NO_INDEX}")

    def _refuse_as_subscript(self, caller: FrameType) -> None:
        """In `table[n]` NumPy swallows the refusal to be an index, and in the same instruction asks for an array."""
        scope = self._some_scope()
        if scope and scope.index_asked_at and scope.index_asked_at == _instruction(caller):
            scope.index_asked_at = None
            self.refuse(f"{self} {_NO_INDEX}")

    def _some_scope(self) -> Scope | None:
        return next((element.scope for element in self.elements() if element.scope is not None), None)

    def __round__(self, decimals: int = 0) -> Any:
        return self.round(decimals)

    def _divided_whole(self, other: Any) -> NoReturn:
        self.refuse(f"// and % cannot be applied to {self}: write it as d*q + r, with integer variables q and r")

    def _strict(self, other: Any) -> NoReturn:
        self.refuse(
            f"{self} can be compared with <=, >= and ==, but not with < or >, nor by Python's max(), min() or "
            "sorted(): write np.maximum(a, b) for max(a, b), and np.minimum(a, b) for min(a, b)"
        )

    def __ne__(self, other: Any) -> NoReturn:
        self.refuse(f"{self} cannot be compared with !=: for integers, write model.either(a <= b - 1, a >= b + 1)")

    def _logical(self, *_: Any) -> NoReturn:
        self.refuse(f"~, &, | and ^ cannot be applied to {self}: write 1 - z for ~z, and x**2 for a square")

    __int__ = __index__
    __floor__ = __ceil__ = __trunc__ = __round__
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _divided_whole
    __invert__ = __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = _logical
    __lt__ = __gt__ = _strict
    __hash__ = object.__hash__

    def __le__(self, other: Any) -> Any:
        return self._dispatch.compare(self, other, "<=")

    def __ge__(self, other: Any) -> Any:
        return self._dispatch.compare(self, other, ">=")

    def __eq__(self, other: Any) -> Any:
        return self._dispatch.compare(self, other, "==")

    def __add__(self, other: Any) -> Any:
        return self._dispatch.each("add", self, other)

    def __radd__(self, other: Any) -> Any:
        return self._dispatch.each("add", other, self)

    def __sub__(self, other: Any) -> Any:
        return self._dispatch.each("subtract", self, other)

    def __rsub__(self, other: Any) -> Any:
        return self._dispatch.each("subtract", other, self)

    def __mul__(self, other: Any) -> Any:
        return self._dispatch.each("multiply", self, other)

    def __rmul__(self, other: Any) -> Any:
        return self._dispatch.each("multiply", other, self)

    def __truediv__(self, other: Any) -> Any:
        return self._dispatch.each("divide", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self._dispatch.each("divide", other, self)

    def __pow__(self, other: Any) -> Any:
        return self._dispatch.each("power", self, other)

    def __rpow__(self, other: Any) -> Any:
        return self._dispatch.each("power", other, self)

    def __neg__(self) -> Any:
        return self * -1.0

    def __pos__(self) -> Any:
        return self * 1.0

    def __abs__(self) -> Any:
        return self._dispatch.each("absolute", self)


def _instruction(frame: FrameType) -> tuple[int, int]:
    return id(frame.f_code), frame.f_lasti


def _inside_scipy() -> str | None:
    """The user typed none of what a SciPy function does with its arguments, so that function is what gets named."""
    called = None
    for frame, _ in traceback.walk_stack(None):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("wingbound", "numpy", "scipy"):
            break
        if package == "scipy" and frame.f_code.co_name.isidentifier() and "wrap" not in frame.f_code.co_name:
            called = frame.f_code.co_name
    remedy = "np.logaddexp.reduce(x)" if called == "logsumexp" else "it with NumPy's functions"
    return called and f"SciPy's {called} cannot take expressions: write {remedy}"
