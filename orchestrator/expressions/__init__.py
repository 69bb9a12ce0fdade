"""The small language of `expression` and `constraints`: Python's syntax, on many runs at once.

Python's own `ast` parses and numpy computes. Nothing is ever passed to `eval`.
"""

from orchestrator.expressions.evaluation import Expression, ExpressionError
from orchestrator.expressions.parsing import parse

__all__ = ["Expression", "ExpressionError", "parse"]
