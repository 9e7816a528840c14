"""What a term means, free of its spelling: a hashable tree with every lag on a variable."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple, TypeAlias

# Variables that the calendar supplies. A backtick cannot occur in a formula's own names.
TREND = "`trend"
PERIOD = "`period"


class Const(NamedTuple):
    value: float


class Text(NamedTuple):
    value: str


class Var(NamedTuple):
    """A column, ``lag`` periods ago. A negative lag is a lead."""

    name: str
    lag: int = 0

    def __str__(self) -> str:
        name = self.name.lstrip("`")
        return {0: name, 1: f"L({name})"}.get(self.lag, f"L({name}, {self.lag})")


class Apply(NamedTuple):
    """An elementwise function, by its numpy name. ``add`` and ``multiply`` take many arguments."""

    op: str
    args: tuple[Expr, ...]


class Call(NamedTuple):
    """A function from ``context=``, or a transform whose state has been learned."""

    function: Callable[..., Any]
    args: tuple[Expr, ...]
    keywords: tuple[tuple[str, Any], ...] = ()


class Stateful(NamedTuple):
    """A transform that must learn from the data. It learns on its argument, then is lagged."""

    name: str
    args: tuple[Expr]
    options: tuple[tuple[str, Any], ...] = ()
    lag: int = 0


Expr: TypeAlias = Const | Text | Var | Apply | Call | Stateful
ONE = Const(1.0)


def rebuild(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The same node over changed arguments."""
    if isinstance(expr, Stateful):
        return expr._replace(args=(change(expr.args[0]),))
    if isinstance(expr, Apply | Call):
        return expr._replace(args=tuple(map(change, expr.args)))
    return expr


def shift(expr: Expr, lag: int) -> Expr:
    if isinstance(expr, Var | Stateful):
        return expr._replace(lag=expr.lag + lag)
    return rebuild(expr, lambda argument: shift(argument, lag)) if lag else expr


def nodes(expr: Expr) -> Iterator[Expr]:
    """Every node, arguments before the node that uses them."""
    if isinstance(expr, Apply | Call | Stateful):
        for argument in expr.args:
            yield from nodes(argument)
    yield expr


def variables(expr: Expr) -> list[Var]:
    """The distinct variables with their lags, in the order written."""
    if isinstance(expr, Var):
        return [expr]
    if isinstance(expr, Stateful):
        return variables(shift(expr.args[0], expr.lag))
    if isinstance(expr, Apply | Call):
        return list(dict.fromkeys(var for argument in expr.args for var in variables(argument)))
    return []


def current_names(expr: Expr) -> list[str]:
    """The columns that enter unlagged. A lead counts: it depends on this period's errors."""
    if isinstance(expr, Var):
        return [expr.name] if expr.lag <= 0 and expr.name[0] != "`" else []
    found = (var.name for var in variables(expr) if var.lag <= 0 and var.name[0] != "`")
    return list(dict.fromkeys(found))


def depends_on(expr: Expr, names: Collection[str]) -> bool:
    """Whether one of ``names`` enters unlagged."""
    if isinstance(expr, Var):
        return expr.lag <= 0 and expr.name in names
    return any(var.lag <= 0 and var.name in names for var in variables(expr))


def scaled(factor: float, expr: Expr) -> Expr:
    if factor in (1, -1):
        return expr if factor == 1 else Apply("negative", (expr,))
    return Apply("multiply", (Const(factor), expr))


def linear_form(expr: Expr) -> dict[Expr, float]:
    """``expr`` as a sum of coefficients times atoms.

    An atom is a variable, a part that is not linear (``log(y)``, ``P * y``), or ``ONE``.
    """
    if isinstance(expr, Const):
        return {ONE: expr.value} if expr.value else {}
    if not isinstance(expr, Apply):
        return {expr: 1.0}
    if expr.op == "add":
        total: dict[Expr, float] = {}
        for argument in expr.args:
            for atom, coefficient in linear_form(argument).items():
                total[atom] = total.get(atom, 0.0) + coefficient
        return {atom: coefficient for atom, coefficient in total.items() if coefficient}
    factor, rest = _constant_factor(expr)
    if rest is expr:
        return {expr: 1.0}
    return {atom: factor * value for atom, value in linear_form(rest).items() if factor}


def _constant_factor(expr: Apply) -> tuple[float, Expr]:
    last = expr.args[-1]
    if expr.op == "negative":
        return -1.0, last
    if expr.op == "divide" and isinstance(last, Const) and last.value:
        return 1 / last.value, expr.args[0]
    if expr.op == "multiply":
        factor, rest = 1.0, []
        for argument in expr.args:
            if isinstance(argument, Const):
                factor *= argument.value
            else:
                rest.append(argument)
        if len(rest) < len(expr.args):
            return factor, Apply("multiply", tuple(rest)) if len(rest) > 1 else [*rest, ONE][0]
    return 1.0, expr


def describe(expr: Expr) -> str:
    """A readable form for messages, where the user's own spelling is not at hand."""
    if isinstance(expr, Var):
        return str(expr)
    if isinstance(expr, Const | Text):
        return f"{expr.value:g}" if isinstance(expr, Const) else repr(expr.value)
    parts = [describe(argument) for argument in expr.args]
    if isinstance(expr, Call):
        return f"{getattr(expr.function, '__name__', 'transform')}({', '.join(parts)})"
    name = expr.op if isinstance(expr, Apply) else expr.name
    signs = {"add": " + ", "multiply": "*", "divide": "/", "power": "**", "negative": ""}
    if name not in signs:
        return f"{name}({', '.join(parts)})"
    parts = [f"({part})" if " " in part and name != "add" else part for part in parts]
    return ("-" * (name == "negative") + signs[name].join(parts)).replace("+ -", "- ")
