"""Parse a script, and refuse whatever is outside its subset of Python."""

import ast
import textwrap
import threading
import warnings

from stratprice.spec import limits
from stratprice.spec.schema import shown, suggestion

ARGUMENT_COUNTS = {
    "spot": (1, 2),
    "pay": (2, 2),
    "min": (1, None),
    "max": (1, None),
    "sum": (1, 2),
    "abs": (1, 1),
    "exp": (1, 1),
    "log": (1, 1),
    "sqrt": (1, 1),
    "len": (1, 1),
    "range": (1, 3),
    "zip": (1, None),
    "enumerate": (1, 2),
}
"""The least and the most arguments that each function takes."""

_LONGEST_REMARK = 200  # Characters of Python's own message, which may quote any amount of the user's code.

_STATEMENTS = (ast.Assign, ast.AugAssign, ast.If, ast.For, ast.Break, ast.Continue, ast.Return, ast.Expr)
_EXPRESSIONS = (
    *(ast.Constant, ast.Name, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Call),
    *(ast.List, ast.Subscript, ast.Slice, ast.ListComp, ast.GeneratorExp),
)
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub, ast.Not),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
)
_REMEDIES: dict[type[ast.AST], str] = {
    ast.Import: "a script imports nothing; exp, log and sqrt are there already",
    ast.ImportFrom: "a script imports nothing; exp, log and sqrt are there already",
    ast.While: "there is no while; write a for loop over dates or a range, with break",
    ast.FunctionDef: "a script defines no functions; write the lines where they are used",
    ast.Pass: "there is no pass; turn the condition round with not",
    ast.Attribute: "there are no attributes; write exp(x) for math.exp(x), and a = a + [x] for a.append(x)",
    ast.Tuple: "there are no tuples; write a list in square brackets, or one assignment on each line",
    ast.BitXor: "^ is not a power; write **",
    ast.BitAnd: "& is not allowed; write and",
    ast.BitOr: "| is not allowed; write or",
    ast.Mod: "% is not allowed; for every nth date write a slice, as in dates[::n], and for 5% write 0.05",
    ast.FloorDiv: "// is not allowed; write /, or two nested loops",
}
_PARSING = threading.Lock()  # Some versions of Python keep the parser's depth in one place for all threads.
warnings.filterwarnings("ignore", module="<script>")  # Remarks on a user's style do not belong in a service's log.


class ScriptError(Exception):
    """A fault of the code. The message gives the remedy."""

    def __init__(self, place: ast.AST, message: str) -> None:
        super().__init__(message)
        self.place = place


class Source:
    def __init__(self, code: str) -> None:
        code = code.replace("\r\n", "\n").replace("\r", "\n")
        self._written = code.split("\n")
        self._lines = textwrap.dedent(code).split("\n")

    def where(self, place: ast.AST) -> str:
        """The line and the column, counted from 1, in the code as it was written."""
        line = getattr(place, "lineno", 1)
        offset = getattr(place, "col_offset", 0)  # In bytes of UTF-8.
        index = min(line, len(self._lines)) - 1
        margin = len(self._written[index]) - len(self._lines[index])
        before = self._lines[index].encode(errors="replace")[:offset].decode(errors="ignore")
        return f"line {line}, column {margin + len(before) + 1}"

    def parse(self) -> list[ast.stmt]:
        try:
            with _PARSING:
                body = ast.parse("\n".join(self._lines), "<script>").body
        except SyntaxError as error:
            place = ast.Pass(lineno=max(error.lineno or 1, 1), col_offset=max((error.offset or 1) - 1, 0))
            remark = error.msg[:_LONGEST_REMARK].rstrip("?")
            raise ScriptError(place, f"{remark}; write it as Python would have it") from None
        except ValueError:
            raise ScriptError(ast.Pass(), "the code holds a character that is not text; remove it") from None
        except (RecursionError, MemoryError):
            raise ScriptError(ast.Pass(), _too_deep()) from None
        for statement in body:
            _check(statement, None, 0, in_loop=False)
        return body


def _too_deep() -> str:
    return f"this is nested more than {limits.MAX_SCRIPT_DEPTH} deep; give its parts names, or use a loop or sum"


def _check(node: ast.AST, parent: ast.AST | None, depth: int, in_loop: bool) -> None:
    if isinstance(node, ast.stmt | ast.expr):
        if depth > limits.MAX_SCRIPT_DEPTH:
            raise ScriptError(node, _too_deep())
        _check_kind(node)
        _check_statement(node, in_loop)
        _check_expression(node, parent)
    for child in ast.iter_child_nodes(node):
        if not (isinstance(node, ast.Call) and child is node.func):
            _check(child, node, depth + 1, in_loop or isinstance(node, ast.For))


def _check_kind(node: ast.stmt | ast.expr) -> None:
    unpacks = isinstance(node, ast.Tuple) and isinstance(node.ctx, ast.Store)
    if not (isinstance(node, _STATEMENTS + _EXPRESSIONS) or unpacks):
        remedy = "this is not allowed; a script has assignments, if, for, break, continue, return and arithmetic"
        raise ScriptError(node, _REMEDIES.get(type(node), remedy))
    operators = [node.op] if isinstance(node, ast.BinOp | ast.UnaryOp | ast.AugAssign) else getattr(node, "ops", [])
    for operator in operators:
        if not isinstance(operator, _OPERATORS):
            remedy = "this operator is not allowed; use + - * / ** < <= > >= == != and or not"
            raise ScriptError(node, _REMEDIES.get(type(operator), remedy))


def _check_statement(node: ast.AST, in_loop: bool) -> None:
    match node:
        case ast.Assign() | ast.AugAssign():
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                if not isinstance(target, ast.Name):
                    raise ScriptError(target, "only a name can be assigned to; change a list by building a new one")
        case ast.For(orelse=[first, *_]):
            raise ScriptError(first, "a for loop has no else; set a flag before the break, and test it afterwards")
        case ast.Break() | ast.Continue() if not in_loop:
            raise ScriptError(node, "this is outside any loop; to end the trade write return")
        case ast.Return(value=value) if value is not None:
            raise ScriptError(node, "return takes no value; write pay(amount, time), and then a bare return")
        case ast.Expr(value=value) if called(value) != "pay":
            _check_kind(value)
            _check_expression(value, node)
            raise ScriptError(node, "this value is not used; assign it to a name, or write pay(amount, time)")


def _check_expression(node: ast.AST, parent: ast.AST | None) -> None:
    match node:
        case ast.Constant(value=value) if not isinstance(value, int | float):
            raise ScriptError(node, f"{shown(value)} is not a number; a date goes in `dates`, and a remark after #")
        case ast.Name(id=name) if name in ARGUMENT_COUNTS:
            raise ScriptError(node, f"{name} is a function; call it, as in spot(t), or choose another name")
        case ast.Subscript(ctx=ast.Store()):
            raise ScriptError(node, "only a name can be assigned to; change a list by building a new one")
        case ast.Call():
            _check_call(node, parent)
        case ast.ListComp() | ast.GeneratorExp() if any(loop.is_async for loop in node.generators):
            raise ScriptError(node, "there is no async; remove it")
    # In Python these can be read only once, so they may not be kept.
    once = isinstance(node, ast.GeneratorExp) or called(node) in ("zip", "enumerate")
    if once and not isinstance(parent, ast.For | ast.comprehension | ast.Call):
        raise ScriptError(node, "this can only be looped over; write it in the for, or make a list with [x for ...]")


def _check_call(call: ast.Call, parent: ast.AST | None) -> None:
    if (name := called(call)) is None:
        remedy = "only a function's name can be called; for a product write *"
        raise ScriptError(call, _REMEDIES.get(type(call.func), remedy))
    if name not in ARGUMENT_COUNTS:
        raise ScriptError(call, f"unknown function {shown(name)}; {suggestion(name, list(ARGUMENT_COUNTS))}")
    if call.keywords:
        raise ScriptError(call, f"{name} takes no named arguments; give them in order")
    least, most = ARGUMENT_COUNTS[name]
    if not least <= len(call.args) <= (most or len(call.args)):
        wanted = f"{least}" if least == most else f"at least {least}" if most is None else f"{least} to {most}"
        usage = {"pay": "; write pay(amount, time)", "spot": "; write spot(time) or spot(time, asset)"}
        raise ScriptError(call, f"{name} has {len(call.args)} arguments{usage.get(name, f'; give it {wanted}')}")
    if name == "pay" and not isinstance(parent, ast.Expr):
        raise ScriptError(call, "pay gives no value; put it on a line of its own")


def called(node: ast.AST) -> str | None:
    """The function's name, if this is a call of a name."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None
