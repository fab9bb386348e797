"""The docstrings under fields. Pydantic would read them at import, which takes a sixth of a command's start."""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise


@cache
def _in_module(name: str) -> dict[str, dict[str, str]]:
    try:
        tree = ast.parse(inspect.getsource(sys.modules[name]))
    except (OSError, TypeError, KeyError):  # A class made in a notebook has no file.
        return {}
    return {
        node.name: {
            field.target.id: inspect.cleandoc(text.value.value)
            for field, text in pairwise(node.body)
            if isinstance(field, ast.AnnAssign) and isinstance(field.target, ast.Name)
            if isinstance(text, ast.Expr) and isinstance(text.value, ast.Constant) and isinstance(text.value.value, str)
        }
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    }


def descriptions_of(kind: type) -> dict[str, str]:
    """The docstring of each of a class's fields, the inherited ones included."""
    classes = (base for base in reversed(kind.__mro__) if "__pydantic_fields__" in vars(base))
    return {name: text for base in classes for name, text in _in_module(base.__module__).get(base.__name__, {}).items()}
