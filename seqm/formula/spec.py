"""The specification of a model: what was written, and the role of each variable."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar

from seqm.algebra.expressions import Expr, Var, column_behind, current_names, variables
from seqm.algebra.ordering import Ordering, order_relations
from seqm.algebra.relations import Relation
from seqm.formula.effects import are_alike
from seqm.formula.equation_spec import EquationSpec
from seqm.formula.own_settings import own_lines
from seqm.formula.parameters import Parameter, parameter_lines
from seqm.formula.settings import written_span
from seqm.formula.terms import Terms
from seqm.formula.tokens import as_written
from seqm.formula.writing import written

# The columns that hold weights and a mask which were given as arrays.
GIVEN_WEIGHTS, GIVEN_SUBSET = "(weights)", "(subset)"


_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class IdentitySpec:
    """``variable`` is the one that the left side defines; ``parts`` are the summands as written.

    Branches with ``when`` are one identity, whose ``text`` has a line for each.
    """

    variable: str
    lhs: Expr
    rhs: Expr
    parts: Terms
    text: str = field(compare=False)

    @cached_property
    def relation(self) -> Relation:
        return Relation(self.text, self.lhs, self.rhs, (self.variable,))

    @cached_property
    def current_inputs(self) -> list[str]:
        """The unlagged variables from which it gets its own."""
        beside = (name for name in current_names(self.lhs) if name != self.variable)
        return [*current_names(self.rhs), *beside]


@dataclass(frozen=True)
class ModelSpec:
    """A whole model.

    ``definitions`` are the identities, also among ``identities``, whose left side is
    predetermined. ``uncorrelated`` holds pairs of equations, by position, of which the first is
    identified only because its error is taken to be uncorrelated with the second's. ``slips`` are
    warnings to give. A row counts only if the variables in ``required`` are known too.
    """

    equations: tuple[EquationSpec, ...]
    identities: tuple[IdentitySpec, ...]
    constraints: tuple[str, ...]
    endogenous: tuple[str, ...]
    definitions: tuple[IdentitySpec, ...]
    uncorrelated: tuple[tuple[int, int], ...] = ()
    common_instruments: str | None = field(default=None, compare=False)
    declared_endogenous: tuple[str, ...] = ()
    declared_exogenous: tuple[str, ...] = ()
    time: str | None = None
    entity: str | None = None
    sample: tuple[Any, Any] | None = None
    subset: str | None = None
    weights: str | None = None
    weight_type: str = "precision"
    missing: str = "drop"
    required: tuple[Var, ...] = ()
    slips: tuple[str, ...] = field(default=(), compare=False)
    parameters: tuple[Parameter, ...] = ()
    ar_instruments: str = "add"
    common_rho: bool = False
    checks_identities: bool = True

    @cached_property
    def remembered(self) -> dict[str, Any]:
        """What later stages made of it without a look at the data."""
        return {}

    @cached_property
    def has_named_parameters(self) -> bool:
        return any(eq.rhs is not None for eq in self.equations)

    @property
    def counts_rows(self) -> bool:
        """Whether a weight is the number of copies of its row."""
        return self.weight_type == "frequency"

    @property
    def precisions(self) -> str | None:
        """The column of the weights, if they are inverse variances."""
        return None if self.counts_rows else self.weights

    @cached_property
    def has_own_rows(self) -> bool:
        """Whether the equations may differ in their rows."""
        is_apart = self.missing == "equation" or any(eq.sample for eq in self.equations)
        return (is_apart or self.has_own_effects) and len(self.equations) > 1

    @cached_property
    def effect_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for eq in self.equations for name in eq.effect_columns))

    @cached_property
    def has_own_effects(self) -> bool:
        each = [eq.effects for eq in self.equations] if self.effect_columns else []
        return not all(are_alike(own, each[0]) for own in each)

    @cached_property
    def simultaneous_identities(self) -> tuple[IdentitySpec, ...]:
        defined = {one.variable for one in self.definitions}
        return tuple(one for one in self.identities if one.variable not in defined)

    @cached_property
    def equation_factors(self) -> tuple[Expr, ...]:
        """The left sides, and the factors of all regressors and instruments."""
        lists = {id(eq.instruments): eq.instruments for eq in self.equations}
        exprs = [eq.lhs.expr for eq in self.equations]
        exprs += [eq.rhs for eq in self.equations if eq.rhs is not None]
        for terms in (*(eq.regressors for eq in self.equations), *lists.values()):
            exprs += [factor.expr for term in terms for factor in term.factors]
        return tuple(dict.fromkeys(exprs))

    @cached_property
    def variables(self) -> tuple[Var, ...]:
        """Every variable of the model, at each lag that occurs."""
        found = [var for expr in self.equation_factors for var in variables(expr)]
        found += [var for identity in self.identities for var in identity.relation.inputs]
        return tuple(dict.fromkeys(found))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The columns that the model reads or defines."""
        return tuple(dict.fromkeys(filter(None, map(column_behind, self.variables))))

    def text(self) -> str:
        """Model text that parses back to this model."""
        lefts = Counter(eq.lhs.label for eq in self.equations)
        lines = list(parameter_lines(self.parameters))
        lines += [
            eq.text
            if eq.name == eq.lhs.label and lefts[eq.name] == 1 and not eq.in_full
            else f"{_equation_name(eq.name)}: {eq.in_full or eq.text}"
            for eq in self.equations
        ]
        lines += [identity.text for identity in self.identities]
        settings = {
            "instruments": self.common_instruments,
            "endog": ", ".join(map(as_written, self.declared_endogenous)),
            "exog": ", ".join(map(as_written, self.declared_exogenous)),
            "time": self.time and as_written(self.time),
            "entity": self.entity and as_written(self.entity),
            "sample": self.sample and written_span(self.sample),
            "subset": self.subset not in (None, GIVEN_SUBSET) and as_written(str(self.subset)),
            "weights": self.weights not in (None, GIVEN_WEIGHTS) and as_written(str(self.weights)),
            "weight_type": self.counts_rows and self.weights != GIVEN_WEIGHTS and self.weight_type,
            "missing": self.missing != "drop" and self.missing,
            "requires": ", ".join(map(written, self.required)),
            "ar_instruments": self.ar_instruments != "add" and self.ar_instruments,
            "common_rho": self.common_rho and "yes",
            "check_identities": not self.checks_identities and "no",
        }
        lines += [f"{word}: {value}" for word, value in settings.items() if value]
        lines += own_lines(self.equations)
        if self.weights == GIVEN_WEIGHTS:
            kind = "frequency " * self.counts_rows
            lines.append(f"# The {kind}weights were given as an array, which text cannot hold.")
        if self.subset == GIVEN_SUBSET:
            lines.append("# The subset of rows was given as a mask, which text cannot hold.")
        return "\n".join([*lines, *(f"constraint: {text}" for text in self.constraints)])


def _equation_name(name: str) -> str:
    """Between backticks, a name's own backtick is doubled."""
    return as_written(name.replace("`", "``"))


def order_model(spec: ModelSpec) -> Ordering:
    """The equations and then the simultaneous identities, against the endogenous variables."""
    sides = [[eq.lhs.expr, *(term.expr for term in eq.regressors)] for eq in spec.equations]
    sides += [[identity.lhs, identity.rhs] for identity in spec.simultaneous_identities]
    uses = [[name for expr in exprs for name in current_names(expr)] for exprs in sides]
    used = {name for names in uses for name in names}
    return order_relations(uses, [name for name in spec.endogenous if name in used])


def once_a_model(work: Callable[[ModelSpec], _Answer]) -> Callable[[ModelSpec], _Answer]:
    """For what follows from the model alone. Callers share the answer, so must not change it."""

    @wraps(work)
    def remembering(spec: ModelSpec) -> _Answer:
        if work.__name__ not in spec.remembered:
            spec.remembered[work.__name__] = work(spec)
        answer: _Answer = spec.remembered[work.__name__]
        return answer

    return remembering
