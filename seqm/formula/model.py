"""Everything that a user wrote about a model, to one specification."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from seqm.errors import FormulaError, suggestion
from seqm.formula.arithmetic import Scope
from seqm.formula.model_text import Statement, Statements
from seqm.formula.roles import assign_roles
from seqm.formula.spec import EquationSpec, ModelSpec
from seqm.formula.statements import parse_equation, parse_identity, parse_terms
from seqm.formula.tokens import as_written, tokenize


def parse_model(
    equations: object,
    *,
    instruments: object = None,
    identities: object = (),
    endog: object = (),
    constraints: object = (),
    time: str | None = None,
    entity: str | None = None,
    context: Mapping[str, Any] | None = None,
    columns: Collection[str] = (),
) -> ModelSpec:
    """Parse a model. A name that differs from one of ``columns`` only in case resolves to it."""
    statements = Statements()
    statements.add_model(equations)
    statements.add_argument("identity", identities or (), "identities")
    statements.add_argument("constraint", constraints or (), "constraints")
    if isinstance(instruments, Mapping):
        raise FormulaError("Give an equation its own instruments after a bar: 'y ~ p + x | x + z'.")
    if instruments is not None:
        statements.add_argument("instruments", _joined(instruments, " + ", columns), "instruments")
    if endog is not None:
        statements.add_argument("endog", _joined(endog, ", ", columns), "endog")
    if not statements["equation"] and not statements["identity"]:
        raise FormulaError("The model is empty. Write an equation such as 'y ~ x'.")
    if context is not None and not isinstance(context, Mapping):
        raise FormulaError("context must be a dict of the functions and numbers that formulas use.")

    scope = Scope(context or {}, columns)
    spec = _specify(statements, scope)
    if renames := _case_renames(spec, columns):
        spec = _specify(statements, replace(scope, renames=renames))
    for name in spec.declared_endogenous:
        if name not in spec.names and name not in columns:
            raise FormulaError(
                f"endog names '{name}', which is not in the model.{suggestion(name, spec.names)}"
            )
    return replace(
        spec,
        time=_setting(statements["time"]) if time is None else time,
        entity=_setting(statements["entity"]) if entity is None else entity,
    )


def _joined(value: object, separator: str, columns: Collection[str]) -> object:
    """A list of names as one statement."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return value
    return separator.join(as_written(item) if item in columns else str(item) for item in value)


def _specify(statements: Statements, scope: Scope) -> ModelSpec:
    lists = statements["instruments"]
    if len(lists) > 1:
        raise lists[1].source.fault("The common instruments are given twice; keep one list.")
    common = parse_terms(lists[0].source, scope, lists[0].start) if lists else None
    equations = [
        parse_equation(one.source, scope, one.name, common, one.start)
        for one in statements["equation"]
    ]
    identities = [parse_identity(one.source, scope, one.start) for one in statements["identity"]]
    declared = [name for statement in statements["endog"] for name in _names(statement)]
    spec = assign_roles(
        _named(equations),
        list(dict.fromkeys(identities)),
        list(dict.fromkeys(scope.renames.get(name, name) for name in declared)),
        [statement.text for statement in statements["constraint"]],
    )
    return replace(
        spec,
        common_instruments=lists[0].text if lists else None,
        slips=tuple(dict.fromkeys([*spec.slips, *scope.slips])),
    )


def _named(equations: list[EquationSpec]) -> list[EquationSpec]:
    given = Counter(eq.name for eq in equations if eq.name)
    for name, count in given.items():
        if count > 1:
            raise FormulaError(f"{count} equations are named '{name}'; give each its own name.")
    sharing = Counter(eq.lhs.label for eq in equations if not eq.name)
    numbers: Counter[str] = Counter()
    taken, named = set(given), []
    for eq in equations:
        name = label = eq.name or eq.lhs.label
        if not eq.name and (sharing[name] > 1 or name in taken):
            while name in taken or name in sharing:
                numbers[label] += 1
                name = f"{label}_{numbers[label]}"
        taken.add(name)
        named.append(eq if eq.name else replace(eq, name=name))
    return named


def _names(statement: Statement) -> list[str]:
    names = []
    for token in tokenize(statement.source, statement.start)[:-1]:
        if token.kind in ("name", "quoted"):
            names.append(token.text)
        elif token.text not in (",", "+"):
            message = "Expected names with commas between them, as p and not log(p)."
            raise statement.source.fault(message, token.start, token.end)
    return names


def _setting(statements: list[Statement]) -> str | None:
    names = [name for statement in statements for name in _names(statement)]
    if statements and len(names) != 1:
        raise statements[-1].source.fault("This setting takes the name of one column.")
    return names[0] if names else None


def _case_renames(spec: ModelSpec, columns: Collection[str]) -> dict[str, str]:
    absent = [name for name in (*spec.names, *spec.declared_endogenous) if name not in columns]
    defined = {identity.variable for identity in spec.identities}
    renames = {}
    for name in absent:
        column = case_match(name, columns)
        # In y = log(Y), y is a new variable.
        if column is not None and not (name in defined and column in spec.names):
            renames[name] = column
    return renames


def case_match(name: str, columns: Collection[str]) -> str | None:
    """The column of that name, or else the only one that differs from it in letter case alone."""
    if name in columns:
        return name
    folded = str(name).casefold()
    matches = [column for column in columns if column.casefold() == folded]
    return matches[0] if len(matches) == 1 else None
