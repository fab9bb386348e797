"""Write the stubs for type checkers: the package's lazy names, and what the request's classes accept.

    python scripts/write_signatures.py

A field's annotation says what it holds once it is read, which is less than it accepts: an array becomes a list,
and "30%" a number. So the constructors' signatures are made from the schema. Tests keep both files current.
"""

import keyword
import subprocess
import sys
from pathlib import Path

import stratprice
from stratprice.spec.schema import Spec

FILE = Path(stratprice.__file__).with_name("signatures.pyi")
NAMES_FILE = FILE.with_name("__init__.pyi")
NAMES_HEAD = '"""The public names. scripts/write_signatures.py writes this file."""\n'
HEAD = '''"""What the request's classes accept. scripts/write_signatures.py writes this file."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, SupportsFloat, SupportsIndex, TypeAlias

import numpy

{imports}

class _Array(Protocol):
    def __array__(self) -> Any: ...

_Number: TypeAlias = SupportsFloat | str
_Date: TypeAlias = datetime.date | numpy.datetime64 | datetime.timedelta | numpy.timedelta64 | str
'''
SIMPLE = {"number": "_Number", "integer": "SupportsIndex", "boolean": "bool", "string": "str", "null": "None"}
CLASSES = {name: kind for name in stratprice.__all__ if isinstance(kind := getattr(stratprice, name), type)}
SPECS = {name: kind for name, kind in CLASSES.items() if issubclass(kind, Spec)}


def short(module):
    """The name that the stub imports a module under: its folder and its file."""
    return "_".join(module.split(".")[-2:])


def alias(name):
    return short(SPECS[name].__module__)


def accepted(schema):
    """The members of a union."""
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return [each for member in members for each in accepted(member)]
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        own = [f"{alias(name)}.{name}"] if name in SPECS else []
        return [*own, "Mapping[str, Any]", *["_Array"] * (name in ("Curve", "Forwards", "Implied", "Surface"))]
    if words := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        return ["str"] if "call" in words or "delta" in words else [f"Literal{words!r}"]
    if "prefixItems" in schema:
        return ["Sequence[Any]"]
    if schema.get("type") == "array":
        return [f"Sequence[{union(accepted(schema['items']))}]", "_Array"]
    if schema.get("type") == "object":
        return ["Mapping[Any, Any]", "_Array"] if "propertyNames" in schema else ["Mapping[str, Any]"]
    return ["_Date" if schema.get("format") == "date" else SIMPLE[schema["type"]]]


def union(members):
    return " | ".join(sorted(dict.fromkeys(members), key="None".__eq__))


def signature(name):
    schema = SPECS[name].model_json_schema()
    parameters = []
    for field, own in schema["properties"].items():
        members = accepted(own) + ["str"] * (field in ("method", "greeks", "risk"))
        is_required = field in schema.get("required", [])
        field += "_" * keyword.iskeyword(field)
        parameters.append(
            f"{field}: {union(members)}" if is_required else f"{field}: {union([*members, 'None'])} = ..."
        )
    return f"class {name}({alias(name)}.{name}):\n    def __init__(self, *, {', '.join(parameters)}) -> None: ...\n"


def stub():
    modules = sorted({kind.__module__ for kind in SPECS.values()})
    imports = "\n".join(f"import {module} as {short(module)}" for module in modules)
    text = "\n".join([HEAD.format(imports=imports), *map(signature, SPECS)])
    return through_ruff(text, "format")


def names_stub():
    """A request's class is taken from the other stub, which has its signature."""
    lines = [NAMES_HEAD]
    for name in stratprice.__all__:
        module = "stratprice.signatures" if name in SPECS else getattr(stratprice, name).__module__
        lines.append(f"from {module} import {name} as {name}")
    lines += ["", "__version__: str", f"__all__ = {stratprice.__all__}"]
    in_order = through_ruff("\n".join(lines), "check", "--fix-only")
    return through_ruff(in_order, "format")


def through_ruff(text, *arguments):
    command = [sys.executable, "-m", "ruff", *arguments, "--stdin-filename", FILE]
    return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


if __name__ == "__main__":
    FILE.write_text(stub(), encoding="utf-8")
    NAMES_FILE.write_text(names_stub(), encoding="utf-8")
