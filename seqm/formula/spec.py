"""The specification of a model: what was written, and the role of each variable."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from seqm.formula.expressions import Expr, Var, variables
from seqm.formula.terms import Factor, Terms
from seqm.formula.tokens import as_written


@dataclass(frozen=True)
class EquationSpec:
    """``instruments`` is complete, and ``listed`` says whether the user wrote that list."""

    name: str
    lhs: Factor
    regressors: Terms
    instruments: Terms
    listed: bool
    text: str = field(compare=False)

    @cached_property
    def instrumented(self) -> Terms:
        instruments = {term.key for term in self.instruments}
        return tuple(term for term in self.regressors if term.key not in instruments)

    @property
    def excluded_instruments(self) -> Terms:
        regressors = set(self.regressors)
        return tuple(term for term in self.instruments if term not in regressors)


@dataclass(frozen=True)
class IdentitySpec:
    """``variable`` is the one that the left side defines; ``parts`` are the summands as written."""

    variable: str
    lhs: Expr
    rhs: Expr
    parts: Terms
    text: str = field(compare=False)


@dataclass(frozen=True)
class ModelSpec:
    """A whole model.

    ``definitions`` are the identities, also among ``identities``, whose left side is
    predetermined. ``uncorrelated`` holds pairs of equations, by position, of which the first is
    identified only because its error is taken to be uncorrelated with the second's. ``slips`` are
    warnings to give.
    """

    equations: tuple[EquationSpec, ...]
    identities: tuple[IdentitySpec, ...]
    constraints: tuple[str, ...]
    endogenous: tuple[str, ...]
    definitions: tuple[IdentitySpec, ...]
    uncorrelated: tuple[tuple[int, int], ...] = ()
    common_instruments: str | None = field(default=None, compare=False)
    declared_endogenous: tuple[str, ...] = ()
    time: str | None = None
    entity: str | None = None
    slips: tuple[str, ...] = field(default=(), compare=False)

    @cached_property
    def simultaneous_identities(self) -> tuple[IdentitySpec, ...]:
        definitions = set(self.definitions)
        return tuple(identity for identity in self.identities if identity not in definitions)

    @cached_property
    def equation_factors(self) -> tuple[Expr, ...]:
        """The left sides, and the factors of all regressors and instruments."""
        lists = {id(eq.instruments): eq.instruments for eq in self.equations}
        exprs = [eq.lhs.expr for eq in self.equations]
        for terms in (*(eq.regressors for eq in self.equations), *lists.values()):
            exprs += [factor.expr for term in terms for factor in term.factors]
        return tuple(dict.fromkeys(exprs))

    @cached_property
    def variables(self) -> tuple[Var, ...]:
        """Every variable of the model, at each lag that occurs."""
        exprs = list(self.equation_factors)
        exprs += [side for identity in self.identities for side in (identity.lhs, identity.rhs)]
        return tuple(dict.fromkeys(var for expr in exprs for var in variables(expr)))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The columns that the model reads or defines."""
        return tuple(dict.fromkeys(var.name for var in self.variables if var.name[0] != "`"))

    def text(self) -> str:
        """Model text that parses back to this model."""
        lefts = Counter(eq.lhs.label for eq in self.equations)
        lines = [
            eq.text
            if eq.name == eq.lhs.label and lefts[eq.name] == 1
            else f"{_equation_name(eq.name)}: {eq.text}"
            for eq in self.equations
        ]
        lines += [identity.text for identity in self.identities]
        settings = {
            "instruments": self.common_instruments,
            "endog": ", ".join(map(as_written, self.declared_endogenous)),
            "time": self.time and as_written(self.time),
            "entity": self.entity and as_written(self.entity),
        }
        lines += [f"{word}: {value}" for word, value in settings.items() if value]
        return "\n".join([*lines, *(f"constraint: {text}" for text in self.constraints)])


def _equation_name(name: str) -> str:
    """Between backticks, a name's own backtick is doubled."""
    return as_written(name.replace("`", "``"))
