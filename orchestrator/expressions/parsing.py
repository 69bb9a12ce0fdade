"""From text to an expression that holds nothing but the language and known names."""

import ast
import keyword
import re
import sys
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from orchestrator.core.errors import suggest
from orchestrator.expressions.evaluation import Expression, ExpressionError, value_of
from orchestrator.expressions.operations import CONSTANTS, FUNCTIONS, OPERATORS, SUMMARIES

MAX_CHARACTERS = 10_000
MAX_DEPTH = 200  # well inside Python's recursion limit; a sum of n terms is n deep
MAX_EXPONENT = 1_000_000  # beyond it, any base that is not within 0.1% of 1 gives 0 or infinity

_OUR_KEYWORDS = ("if", "else", "and", "or", "not", "in", "True", "False")
_TOKEN = re.compile(
    r"""(?P<text>'[^']*'|"[^"]*")|`(?P<quoted>[^`]+)`|(?P<number>\d[\w.]*)"""
    r"|(?P<name>[^\W\d][\w\u0300-\u036f]*)"
)
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep, which is the limit"
_TEXT_FIX = "text can only be compared, with ==, != or in"
_FIXES: dict[type[ast.AST], str] = {
    ast.BitXor: "write a power as a ** b, not with ^",
    ast.BitAnd: "write 'and' in place of &",
    ast.BitOr: "write 'or' in place of |",
    ast.Invert: "write 'not' in place of ~",
    ast.Attribute: "a dot reaches nothing: write sqrt(x), not math.sqrt(x), and put a name "
    "that holds a dot in backticks, as in `a.b`",
}


def parse(
    text: str, known: Collection[str], levels: Mapping[str, Collection[Any]] | None = None
) -> Expression:
    """`known` are the names it may use, and `levels` the values of those that can be text."""
    if len(text) > MAX_CHARACTERS:
        raise ExpressionError(f"it is longer than the limit of {MAX_CHARACTERS:,} characters")
    checker = _Checker(known, levels or {})
    try:
        tree = checker.number(_tree(text.strip()), depth=0)
    except (RecursionError, MemoryError):  # how Python's own parser says so
        raise ExpressionError(_TOO_DEEP) from None
    return Expression(text, tuple(checker.used), tree)


def _tree(text: str) -> ast.expr:
    """Names pass Python's parser under aliases, so that `yield`, `lambda` and `µ` stay names."""
    names: dict[str, str] = {}

    def aliased(token: re.Match[str]) -> str:
        if token.lastgroup in ("text", "number") or token[0] in _OUR_KEYWORDS:
            return token[0]
        alias = f"_{len(names)}"
        names[alias] = token["quoted"] or token["name"]
        return f" {alias} "

    source = _TOKEN.sub(aliased, text).replace("\n", " ").replace("−", "-").strip()
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise ExpressionError(_syntax_fix(text, str(error))) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    if isinstance(tree, ast.Tuple):
        raise ExpressionError("write numbers with a decimal point, and a vector as [a, b]")
    return tree


def _syntax_fix(text: str, problem: str) -> str:
    if "too many nested" in problem:
        return _TOO_DEEP
    if "{{" in text:
        fix = "write names without {{ }}"
    elif text.count("(") + text.count("[") > text.count(")") + text.count("]"):
        fix = "close its bracket. In YAML's braces, an expression with a comma needs quotes"
    elif re.search(r"(?<![<>=!])=(?!=)", text):
        fix = "compare with ==, <= or >="
    elif any(keyword.iskeyword(word) and word not in _OUR_KEYWORDS for word in text.split()):
        fix = "it has arithmetic, comparisons, 'a if c else b' and functions, but no more of Python"
    else:
        fix = "write it as in Python, such as 2 * a / (b + 1), with odd names in `backticks`"
    return f"'{text[:80]}' is no expression: {fix}"


class _Checker:
    """Passes only what is listed here, and works out the parts that hold no name."""

    def __init__(self, known: Collection[str], levels: Mapping[str, Collection[Any]]) -> None:
        self.known, self.levels = known, levels
        self.used: dict[str, None] = {}

    def number(self, node: ast.expr, depth: int) -> ast.expr:
        if depth > MAX_DEPTH:
            raise ExpressionError(_TOO_DEEP)
        if isinstance(node, ast.Constant | ast.Name):
            node = self._leaf(node)
            if self._is_text(node):
                raise ExpressionError(f"{ast.unparse(node)} is text, and {_TEXT_FIX}")
            return node
        parts = self._check_parts(node, depth + 1)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            _check_exponent(node.right)
        if not all(isinstance(part, ast.Constant) for part in parts):
            return node
        value = value_of(node, {})
        if not np.isfinite(value).all():
            raise ExpressionError(f"{ast.unparse(node)[:80]} is too large or undefined")
        return ast.Constant(value.item()) if value.size == 1 else node

    def _check_parts(self, node: ast.expr, depth: int) -> list[ast.expr]:
        """Replaces the node's operands with their checked forms, and returns those."""
        match node:
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                node.operand = self.number(operand, depth)
                return [node.operand]
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                node.left, node.right = self.number(left, depth), self.number(right, depth)
                return [node.left, node.right]
            case ast.BoolOp(_, parts) | ast.List(parts) | ast.Tuple(parts) if parts:
                parts[:] = [self.number(part, depth) for part in parts]
                return parts
            case ast.IfExp(test, body, otherwise):
                parts = [self.number(part, depth) for part in (test, body, otherwise)]
                node.test, node.body, node.orelse = parts
                return parts
            case ast.Call(ast.Name(name), arguments, named):
                _check_call(name, len(arguments), bool(named))
                arguments[:] = [self.number(argument, depth) for argument in arguments]
                return arguments
            case ast.Subscript(vector, ast.Slice() as cut):
                _check_slice(cut)
                node.value = self.number(vector, depth)
                return [node.value]
            case ast.Subscript(vector, index) if not isinstance(index, ast.Tuple):
                node.value, node.slice = self.number(vector, depth), self.number(index, depth)
                return [node.value, node.slice]
            case ast.Compare():
                return self._check_comparison(node, depth)
        culprit = getattr(node, "op", None) or getattr(node, "func", node)
        raise ExpressionError(
            _FIXES.get(type(culprit))
            or f"'{ast.unparse(node)[:80]}' is not part of the language, which has arithmetic, "
            "comparisons, 'a if c else b', indexing and functions"
        )

    def _check_comparison(self, node: ast.Compare, depth: int) -> list[ast.expr]:
        others = node.comparators
        if any(isinstance(op, ast.In | ast.NotIn) for op in node.ops):
            listed = node.comparators[0]
            if len(node.ops) > 1 or not isinstance(listed, ast.List | ast.Tuple) or not listed.elts:
                raise ExpressionError("'in' takes a list, as in kind in ['a', 'b']")
            others = listed.elts
        is_ordering = any(type(op) in OPERATORS for op in node.ops)

        def operand(part: ast.expr) -> ast.expr:
            may_be_text = not is_ordering and isinstance(part, ast.Constant | ast.Name)
            return self._leaf(part) if may_be_text else self.number(part, depth)

        node.left, others[:] = operand(node.left), map(operand, others)
        for other in others:
            self._check_level(node.left, other)
            self._check_level(other, node.left)
        return [node.left, *others]

    def _check_level(self, name: ast.expr, literal: ast.expr) -> None:
        """A misspelt level would be false in every run, without a word."""
        if not (isinstance(name, ast.Name) and isinstance(literal, ast.Constant)):
            return
        levels = self.levels.get(name.id, ())
        is_choice = len(levels) > 1  # a constant may well be set to another text
        if is_choice and isinstance(literal.value, str) and literal.value not in levels:
            fix = suggest(literal.value, map(str, levels))
            raise ExpressionError(f"{name.id} is never the text '{literal.value}'. {fix}")

    def _leaf(self, node: ast.expr) -> ast.expr:
        match node:
            case ast.Constant(str()):
                return node
            case ast.Constant(int() | float() as value):
                if value > sys.float_info.max:
                    raise ExpressionError("a number in it is too large")
                return ast.Constant(float(value))
            case ast.Name(name) if name in self.known:
                self.used[name] = None
                return node
            # Beside an input named E, an e is a slip and not Euler's number.
            case ast.Name(name) if name in CONSTANTS and name not in map(str.lower, self.known):
                return ast.Constant(CONSTANTS[name])
            case ast.Name(name):
                raise ExpressionError(f"unknown name '{name}'. {self._name_fix(name)}")
        raise ExpressionError(f"{ast.unparse(node)[:80]} is neither a real number nor text")

    def _name_fix(self, name: str) -> str:
        if any(name in levels for levels in self.levels.values()):
            return f"Put text in quotes, as in '{name}'."
        for other in self.known:
            if other.startswith(name) and not other.isidentifier():
                return f"Put a name with signs or spaces in backticks, as in `{other}`."
        return suggest(name, self.known)

    def _is_text(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Name):
            return all(isinstance(level, str) for level in self.levels.get(node.id, [0]))
        return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _check_exponent(exponent: ast.expr) -> None:
    match exponent:
        case ast.Constant(float(value)) if abs(value) > MAX_EXPONENT:
            raise ExpressionError(
                f"the power {value:g} is too large: the limit is {MAX_EXPONENT:,}"
            )


def _check_call(name: str, count: int, has_keywords: bool) -> None:
    if name not in FUNCTIONS and name not in SUMMARIES:
        fix = "Write log." if name == "ln" else suggest(name, [*SUMMARIES, *FUNCTIONS])
        raise ExpressionError(f"unknown function '{name}'. {fix}")
    if has_keywords:
        raise ExpressionError(f"give the arguments of {name} without names")
    if name in FUNCTIONS and count not in FUNCTIONS[name].arguments:
        counts = " or ".join(map(str, FUNCTIONS[name].arguments))
        raise ExpressionError(f"{name} is given {count} arguments, and takes {counts}")
    if not count:
        raise ExpressionError(f"{name} takes a vector, or several numbers")


def _check_slice(cut: ast.Slice) -> None:
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:-?[1-9]\d*)?", ast.unparse(cut)):
        raise ExpressionError("a slice takes whole numbers, as in wave[10:20]")
