"""Python's arithmetic inside Jinja.

Left alone, Jinja reads `-x**2` as `(-x)**2`, groups `a**b**c` from the left, and drops the brackets
of `(-1)**n` when it compiles. Python, Fortran and textbooks agree with each other, and not with it.
"""

import math
from typing import Any

import jinja2
from jinja2 import nodes, sandbox
from jinja2.parser import Parser

_MOST_BITS = 10_000  # of a whole power; 9**9**9 would take hours
_OF_MATH = (
    *("sqrt", "exp", "log", "log10", "log2", "floor", "ceil", "hypot", "radians", "degrees", "pi"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
)
# An input of the same name comes first.
FUNCTIONS: dict[str, Any] = {
    **{name: getattr(math, name) for name in _OF_MATH},
    **{function.__name__: function for function in (abs, min, max, round, int, float)},
    "range": sandbox.safe_range,
}


class PythonParser(Parser):
    def __init__(self, environment: jinja2.Environment, source: str) -> None:
        super().__init__(environment, source)
        self._bracketed: list[nodes.Expr] = []  # signed values, such as (-x)

    def parse_primary(self, *arguments: Any, **keywords: Any) -> nodes.Expr:
        node = super().parse_primary(*arguments, **keywords)
        if isinstance(node, nodes.Neg | nodes.Pos):
            self._bracketed.append(node)
        return node

    def parse_pow(self) -> nodes.Expr:
        base = self.parse_unary()
        return self._raised(base, self.parse_pow()) if self.stream.skip_if("pow") else base

    def _raised(self, base: nodes.Expr, exponent: nodes.Expr) -> nodes.Expr:
        """The power, with any bare sign of its base moved in front of it."""
        if isinstance(base, nodes.Neg | nodes.Pos) and all(base is not b for b in self._bracketed):
            return type(base)(self._raised(base.node, exponent), lineno=base.lineno)
        return nodes.Pow(base, exponent, lineno=base.lineno)


class PythonEnvironment(sandbox.ImmutableSandboxedEnvironment):
    """A power is a call here, so that no bracket can be lost."""

    intercepted_binops = frozenset({"**"})

    def call_binop(self, context: Any, operator: str, left: Any, right: Any) -> Any:
        is_whole = isinstance(left, int) and isinstance(right, int)
        if is_whole and right * (abs(left).bit_length() - 1) > _MOST_BITS:
            raise OverflowError("the power is too large")
        return left**right
