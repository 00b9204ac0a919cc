"""Scalar expressions that record what NumPy code does to them, and their derivatives.

One trace of the user's update serves the point fit, on arrays and without PyMC, and NUTS, as one
compiled loop.
"""

from __future__ import annotations

import hashlib
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError

#: For each NumPy function, the derivatives by its arguments, given its result and arguments.
_SLOPES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda y, a, b: (1, 1),
    "subtract": lambda y, a, b: (1, -1),
    "multiply": lambda y, a, b: (b, a),
    "divide": lambda y, a, b: (1 / b, -y * (1 / b)),
    "negative": lambda y, a: (-1,),
    "power": lambda y, a, b: (b * a ** (b - 1), y * np.log(np.where(a > 0, a, 1))),
    "remainder": lambda y, a, b: (1, (y - a) / b),
    "exp": lambda y, a: (y,),
    "expm1": lambda y, a: (y + 1,),
    "log": lambda y, a: (1 / a,),
    "log1p": lambda y, a: (1 / (1 + a),),
    "sqrt": lambda y, a: (0.5 / y,),
    "tanh": lambda y, a: (1 - y * y,),
    "sin": lambda y, a: (np.cos(a),),
    "cos": lambda y, a: (-np.sin(a),),
    "arctan": lambda y, a: (1 / (1 + a * a),),
    "absolute": lambda y, a: (np.sign(a),),
    "where": lambda y, c, a, b: (0, np.where(c, 1, 0), np.where(c, 0, 1)),
}
_LOGICAL = (
    *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
    *("logical_and", "logical_or", "logical_not"),
)
_STEPS = ("sign", "floor", "ceil", *_LOGICAL)
#: Functions that are written in terms of the others.
_DERIVED: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "log2": lambda a: np.log(a) / np.log(2),
    "log10": lambda a: np.log(a) / np.log(10),
    "exp2": lambda a: np.exp(a * np.log(2)),
    "expit": lambda a: 0.5 + 0.5 * np.tanh(a / 2),
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "maximum": lambda a, b: np.where(a < b, b, a),
    "minimum": lambda a, b: np.where(a > b, b, a),
    "clip": lambda a, low, high: _clip(a, low, high),
    "zeros_like": lambda a: a.graph.number(0),
    "ones_like": lambda a: a.graph.number(1),
}


def _clip(value: Any, low: Any, high: Any) -> Any:
    value = value if low is None else np.maximum(value, low)
    return value if high is None else np.minimum(value, high)


def _operator(name: str, swap: bool = False) -> Any:
    def method(self: Symbol, *others: Any) -> Symbol:
        return self.graph.apply(name, *((*others, self) if swap else (self, *others)))

    return method


class Symbol:
    """One node of a `Graph`. It stands in for an array with a value for each batch."""

    def __init__(self, graph: Graph, operation: str, arguments: tuple[int, ...], value: Any):
        self.graph, self.index = graph, len(graph.nodes)
        self.operation, self.arguments, self.value = operation, arguments, value

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __and__, __rand__ = _operator("logical_and"), _operator("logical_and", True)
    __or__, __ror__ = _operator("logical_or"), _operator("logical_or", True)
    __invert__ = _operator("logical_not")

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **options: Any) -> Symbol:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        return self.__array_function__(name, (), arguments, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Symbol:
        name = getattr(function, "__name__", function)
        if options and name in (*_SLOPES, *_STEPS, *_DERIVED):
            raise InputError(f"step must call np.{name} without keywords; got {list(options)}.")
        return self.graph.apply(name, *arguments)

    def __bool__(self) -> bool:
        raise InputError(
            "step works on many batches at once, so it cannot use if, and, or, min or max on a "
            "state, a parameter or the time. Use np.where, &, |, np.minimum or np.maximum."
        )

    def __float__(self) -> float:
        raise InputError(
            "step works on many batches at once, so it cannot use float() or the math module on "
            "a state, a parameter or the time. Use NumPy, such as np.exp for math.exp."
        )

    def equals(self, number: float) -> bool:
        """Whether this is that very number, whatever the variables are."""
        return self.operation == "number" and bool(self.value == number)


class Graph:
    """Expressions in the order of their making. Equal expressions are one node."""

    def __init__(self) -> None:
        self.nodes: list[Symbol] = []
        self._known: dict[Any, Symbol] = {}

    def _node(self, *key: Any) -> Symbol:
        if key not in self._known:
            self._known[key] = Symbol(self, *key)
            self.nodes.append(self._known[key])
        return self._known[key]

    def variables(self, array: str, count: int) -> list[Any]:
        """The entries of a named input."""
        return [self._node("variable", (), (array, i)) for i in range(count)]

    def number(self, value: Any) -> Symbol:
        """A number as a node. A node is passed through."""
        if isinstance(value, Symbol):
            return value
        value = value[()] if isinstance(value, np.ndarray) else value
        if not isinstance(value, numbers.Real | np.bool_):
            raise InputError(
                f"step may combine states and parameters with single numbers only; got {value!r}. "
                "Give each component of a vector its own name."
            )
        return self._node("number", (), float(value))

    def apply(self, name: str, *given: Any) -> Symbol:
        """A NumPy function, by name, of nodes or numbers."""
        if name in _DERIVED:
            return self.number(_DERIVED[name](*(a if a is None else self.number(a) for a in given)))
        if name not in _SLOPES and name not in _STEPS:
            known = ", ".join(sorted({*_SLOPES, *_DERIVED, *_STEPS} - {*_LOGICAL}))
            raise InputError(f"step cannot use np.{name}. It can use comparisons and {known}.")
        nodes = [self.number(a) for a in given]
        if all(node.operation == "number" for node in nodes):
            with np.errstate(all="ignore"):
                return self.number(getattr(np, name)(*(node.value for node in nodes)))
        if (simpler := _simplified(name, nodes)) is not None:
            return simpler
        return self._node(name, tuple(node.index for node in nodes), None)

    def needed(self, outputs: Sequence[Symbol]) -> list[Symbol]:
        """The nodes that the outputs rest on, each after its arguments."""
        wanted = {output.index for output in outputs}
        for node in reversed(self.nodes):
            if node.index in wanted:
                wanted.update(node.arguments)
        return [self.nodes[i] for i in sorted(wanted)]

    def pull_back(
        self, outputs: Sequence[Symbol], weights: Sequence[Any], inputs: Sequence[Symbol]
    ) -> list[Any]:
        """The derivative of the weighted sum of the outputs by each input, in reverse mode."""
        nodes, zero = self.needed(outputs), self.number(0)
        # A branch that is not taken may hold NaN, and a root is infinitely steep at zero.
        guard = any(node.operation in ("where", "power", "sqrt") for node in nodes)
        total: dict[int, Any] = {}
        for output, weight in zip(outputs, weights, strict=True):
            total[output.index] = total.get(output.index, zero) + weight
        for node in reversed(nodes):
            if node.operation not in _SLOPES or node.index not in total:
                continue
            weight = total[node.index]
            slopes = _SLOPES[node.operation](node, *(self.nodes[i] for i in node.arguments))
            for index, slope in zip(node.arguments, slopes, strict=True):
                part = weight * slope
                if guard and isinstance(slope, Symbol):
                    part = np.where(weight == 0, 0, part)
                total[index] = total.get(index, zero) + part
        return [total.get(node.index, zero) for node in inputs]


def _simplified(name: str, nodes: list[Symbol]) -> Symbol | None:
    """What zeros and ones reduce a function to. Most entries of a Jacobian are one of them."""
    a, b = nodes[0], nodes[-1]
    if name == "where" and (a.operation == "number" or nodes[1] is b):
        return nodes[1] if a.value else b
    if (name == "add" and a.equals(0)) or (name == "multiply" and (a.equals(1) or b.equals(0))):
        return b
    if name in ("add", "subtract") and b.equals(0):
        return a
    if name in ("multiply", "divide") and (a.equals(0) or b.equals(1)):
        return a
    if name == "power" and (b.equals(1) or b.equals(2)):
        return a if b.equals(1) else a * a
    return None


def evaluator(outputs: Sequence[Symbol]) -> Callable[[Mapping[str, Any]], list[Any]]:
    """A function from the named inputs, each a sequence of arrays, to the outputs."""
    nodes = outputs[0].graph.needed(outputs)

    def evaluate(inputs: Mapping[str, Any]) -> list[Any]:
        values: dict[int, Any] = {}
        for node in nodes:
            if node.operation == "number":
                value = node.value
            elif node.operation == "variable":
                value = inputs[node.value[0]][node.value[1]]
            else:
                value = getattr(np, node.operation)(*[values[i] for i in node.arguments])
            values[node.index] = value * 1.0 if node.operation in _LOGICAL else value
        return [values[output.index] for output in outputs]

    return evaluate


def digest(outputs: Sequence[Symbol]) -> str:
    """A hash of what the outputs compute, whatever the order of the statements that made them."""
    texts: dict[int, str] = {}
    for node in outputs[0].graph.needed(outputs):
        arguments = [texts[i] for i in node.arguments]
        if node.operation in ("add", "multiply"):
            arguments.sort()
        # The last digits of a computed number, such as np.log(2), can depend on the machine.
        value = f"{node.value:.12g}" if node.operation == "number" else node.value
        texts[node.index] = hashlib.sha256(
            f"{node.operation}{value}{arguments}".encode()
        ).hexdigest()
    return hashlib.sha256("".join(texts[one.index] for one in outputs).encode()).hexdigest()


def statements(outputs: Sequence[Symbol], places: Mapping[str, str]) -> list[str]:
    """Scalar code that leaves each node in ``v<index>``. ``places`` say where inputs are read."""
    lines = []
    for node in outputs[0].graph.needed(outputs):
        names = [f"v{i}" for i in node.arguments]
        if node.operation == "number":
            code = repr(node.value).replace("inf", "np.inf").replace("nan", "np.nan")
        elif node.operation == "variable":
            code = places[node.value[0]].format(node.value[1])
        elif node.operation == "where":
            code = "{1} if {0} else {2}".format(*names)
        else:
            code = f"np.{node.operation}({', '.join(names)})"
        if node.operation in _LOGICAL:
            code += " * 1.0"  # A truth value becomes a number.
        lines.append(f"v{node.index} = {code}")
    return lines
