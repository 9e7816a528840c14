"""The identification report: counts, conditions, verdicts, and what is missing in words."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from seqm.algebra.expressions import current_names
from seqm.columns.layout import EquationLayout, Layout
from seqm.display.tables import Displayed, TextTable
from seqm.errors import counted, listing
from seqm.estimators.restriction import restrict
from seqm.formula.spec import ModelSpec, once_a_model, order_model
from seqm.inference.rank_condition import Constraints, RankVerdict

_COUNTS = ("endogenous", "exogenous", "excluded")
_VERDICTS = ("surplus", "order", "rank", "status")
_SHARED = {
    "cross_equation": (
        "cross_equation counts restrictions that tie coefficients to those of other equations, in "
        "each equation that they tie. They are not in the surplus."
    ),
    "covariance": (
        "covariance counts error covariances that are taken to be zero, in both equations. Each "
        "gives one of the two an instrument, which is in its surplus."
    ),
}
_STATUSES = {"under": "under-identified", "exact": "exactly identified", "over": "over-identified"}
_MOST_SHOWN = 40
_RESTRICTIONS = ("constraints", *_SHARED)


@dataclass(frozen=True, repr=False, eq=False)
class Identification(Displayed):
    """Whether each equation of a model can be estimated.

    Attributes
    ----------
    table
        A row an equation: the counts ``endogenous`` and ``exogenous`` (regressors), ``excluded``
        (instruments), ``constraints`` and ``surplus``; whether the ``order`` and ``rank``
        conditions hold (``rank`` is None where it cannot be judged); and the ``status``, which is
        ``"under"``, ``"exact"`` or ``"over"``. ``constraints`` are those within the equation.
        ``cross_equation`` counts the independent restrictions that tie its coefficients to those
        of others, and ``covariance`` the errors with which its own is taken to be uncorrelated.
    remarks
        By equation, what is missing in words.
    complete
        Whether the equations and identities determine every endogenous variable.
    recursive
        Whether they do so one variable at a time; None for an incomplete system.
    blocks
        The endogenous variables in the order of solution, grouped where they are simultaneous.
    endogenous, notes
        The endogenous variables, and sentences about the system.

    Examples
    --------
    >>> import seqm
    >>> market = {"demand": "q ~ p + income", "supply": "q ~ p"}
    >>> found = seqm.System(market, endog="p").identification()
    >>> found.identified, found.table["status"].to_dict()
    (False, {'demand': 'under', 'supply': 'exact'})
    """

    table: pd.DataFrame
    remarks: dict[str, str]
    complete: bool
    recursive: bool | None
    blocks: list[list[str]]
    endogenous: list[str]
    notes: list[str]

    @property
    def identified(self) -> bool:
        """Whether every equation is identified."""
        return bool((self.table["status"] != "under").all())

    def _tables(self) -> Iterator[TextTable]:
        if self.table.empty:
            yield TextTable([], [], "Identification: no equation is estimated", self.notes)
            return
        used = [name for name in _RESTRICTIONS if name in self.table and self.table[name].any()]
        shown = self.table[[*_COUNTS, *used, *_VERDICTS]].copy()
        for condition in ("order", "rank"):
            shown[condition] = [
                {True: "met", False: "fails"}.get(v, "unknown") for v in shown[condition]
            ]
        legend = "Counts are of endogenous and exogenous regressors, and of excluded instruments."
        shared = [_SHARED[name] for name in used if name in _SHARED]
        notes = [legend, *shared, *dict.fromkeys(self.remarks.values()), *self.notes]
        yield TextTable.from_frame(shown, "Identification", notes)

    def _overview(self) -> Iterator[TextTable]:
        """Of many equations, the count of each status, and those that fail."""
        if len(self.table) <= _MOST_SHOWN:
            yield from self._tables()
            return
        rows = []
        for status, words in _STATUSES.items():
            names = self.table.index[self.table["status"] == status]
            rows.append([words, f"{len(names):,}", listing(names, 5)])
        unjudged = int(self.table["rank"].isna().sum())
        notes = [f"The rank condition is unknown for {unjudged:,} of them."] * bool(unjudged)
        remarks = list(dict.fromkeys(self.remarks.values()))
        notes += [*remarks[:3], *[f"remarks has {len(remarks) - 3:,} more."] * (len(remarks) > 3)]
        notes += [*self.notes, "details() has a row for each equation."]
        yield TextTable(["status", "equations", "names"], rows, "Identification", notes, "lrl")


def order_failure(eq: EquationLayout, instruments: int, free: int) -> str:
    """``instruments`` counts the independent ones, and ``free`` the free coefficients."""
    if eq.sides is not None:
        return too_few_instruments(eq.name, instruments, free)
    endogenous = [c.label for c, flag in zip(eq.regressors, eq.instrumented, strict=True) if flag]
    excluded = [column.label for column in eq.excluded_instruments]
    useful = max(instruments - (len(eq.regressors) - len(endogenous)), 0)
    named = f" ({listing(excluded)})" if excluded else ""
    if useful < len(excluded):
        named += ", as the others already span the rest"
    return (
        f"Equation '{eq.name}' is under-identified: it has "
        f"{counted(len(endogenous), 'endogenous regressor')} ({listing(endogenous)}) but "
        f"{counted(useful, 'excluded instrument')}{named}. Add "
        f"{counted(free - instruments, 'instrument')} that it leaves out, or drop or constrain as "
        "many regressors."
    )


def too_few_instruments(equation: str, instruments: int, free: int) -> str:
    return (
        f"Equation '{equation}' is under-identified: it has {counted(free, 'parameter')} but "
        f"{counted(instruments, 'instrument')}, counting the constant. List "
        f"{free - instruments} more, such as lags or powers of exogenous variables."
    )


def unidentified(equation: str, names: Sequence[str]) -> str:
    if len(names) == 1:
        cause = f"the parameter {names[0]}: it does not move the fit. Fix it by a constraint"
    else:
        cause = f"the parameters {listing(names)}: they move the fit alike. Fix one by a constraint"
    return f"The data do not identify, in equation '{equation}', {cause}, or drop it."


def rank_failure(eq: EquationLayout, tangled: Sequence[str], where: str) -> str:
    endogenous = [
        column.label
        for column, flag in zip(eq.regressors, eq.instrumented, strict=True)
        if flag and column.label in tangled
    ]
    if not endogenous:
        return f"Equation '{eq.name}' has collinear regressors: {listing(tangled)}. Drop one."
    return (
        f"Equation '{eq.name}' meets the order condition but fails the rank condition: {where}, "
        "its excluded instruments "
        f"({listing(column.label for column in eq.excluded_instruments)}) do not move "
        f"{listing(endogenous)} independently of its other regressors. It needs an instrument "
        "that does, or a constraint."
    )


@once_a_model
def unnamed_endogenous(spec: ModelSpec) -> Mapping[str, str]:
    """Equations that explain one variable twice, while nothing else is endogenous in them."""
    if len(spec.equations) < 2:
        return {}
    sharing: dict[frozenset[str], list[Any]] = {}
    for eq in spec.equations:
        left = frozenset(current_names(eq.lhs.expr)).intersection(spec.endogenous)
        sharing.setdefault(left, []).append(eq)
    groups = [group for names, group in sharing.items() if len(group) > len(names) > 0]
    if len(spec.equations) + len(spec.simultaneous_identities) > len(spec.endogenous):
        groups = groups or [list(spec.equations)]
    found: dict[str, str] = {}
    for group in groups:
        if len(group) > 1 and not any(eq.instrumented for eq in group):
            names = [
                {n for term in eq.regressors for n in current_names(term.expr)} for eq in group
            ]
            example = min(set.intersection(*names), default="price")
            message = (
                f"The equations {listing(repr(eq.name) for eq in group)} determine more variables "
                f"than are named endogenous ({listing(spec.endogenous)}). Name the other one, as "
                f"in endog={example!r}, or list the instruments."
            )
            found |= {eq.name: message for eq in group}
    return found


def structural_faults(
    spec: ModelSpec, layout: Layout, verdicts: Sequence[RankVerdict]
) -> dict[str, str]:
    faults = dict(unnamed_endogenous(spec))
    for eq, verdict in zip(layout.equations, verdicts, strict=True):
        if verdict.tangled and verdict.instruments < verdict.free:
            faults.setdefault(eq.name, order_failure(eq, verdict.instruments, verdict.free))
        elif verdict.tangled:
            faults.setdefault(
                eq.name, rank_failure(eq, verdict.tangled, "in this model's structure")
            )
    return faults


def identify(
    spec: ModelSpec,
    layout: Layout,
    verdicts: Sequence[RankVerdict],
    constraints: Constraints | None,
    ties: Sequence[int],
    in_data: tuple[Sequence[int], Mapping[str, str]] | None,
) -> Identification:
    """``in_data`` has each equation's count of independent instruments, and the faults found."""
    faults = structural_faults(spec, layout, verdicts)
    if in_data is not None:
        verdicts = [v._replace(instruments=n) for v, n in zip(verdicts, in_data[0], strict=True)]
        faults = {**in_data[1], **faults}
    ordering = order_model(spec)
    complete = not ordering.undetermined and not ordering.surplus
    rows, groups = [], defaultdict(list)
    for i, tie in enumerate(ties):
        groups[tie].append(i)
    for i, (eq, verdict) in enumerate(zip(layout.equations, verdicts, strict=True)):
        row = _counts(eq, verdict)
        group = groups[ties[i]]
        shared = 0 if len(group) == 1 else _surplus_of(group, verdicts, layout, constraints)
        row["cross_equation"] = 0 if len(group) == 1 else _ties_of(layout.slices[i], constraints)
        row["covariance"] = sum(i in pair for pair in spec.uncorrelated)
        fails = eq.name in faults
        judged = fails or complete or in_data is not None or not row["endogenous"]
        row["order"] = row["surplus"] >= 0 or not fails
        row["rank"] = not fails if judged else None
        row["status"] = "under" if fails else "over" if max(row["surplus"], shared) > 0 else "exact"
        rows.append(row)
    index = pd.Index([eq.name for eq in layout.equations], name="equation")
    table = pd.DataFrame(rows, index, [*_COUNTS, "constraints", *_VERDICTS, *_SHARED])
    remarks = dict(faults)
    for i, j in spec.uncorrelated:
        remarks[index[i]] = faults.get(index[i]) or (
            f"Equation '{index[i]}' is identified only as a recursive ordering: its error is "
            f"taken to be uncorrelated with that of '{index[j]}'."
        )
    blocks = [block.variables for block in ordering.blocks]
    recursive = all(len(block) == 1 for block in blocks) if complete else None
    notes = list(_system_notes(spec, blocks, ordering.undetermined, complete, in_data is not None))
    return Identification(table, remarks, complete, recursive, blocks, list(spec.endogenous), notes)


def _counts(eq: EquationLayout, verdict: RankVerdict) -> dict[str, Any]:
    exogenous = eq.instrumented.count(False)
    return {
        "endogenous": eq.instrumented.count(True),
        "exogenous": exogenous,
        "excluded": max(verdict.instruments - exogenous, 0),
        "constraints": len(eq.regressors) - verdict.free,
        "surplus": verdict.instruments - verdict.free,
    }


def _ties_of(part: slice, constraints: Constraints | None) -> int:
    """The restrictions that bind neither one equation alone nor the others alone.

    Ranks make the count the same however the constraints are written.
    """
    assert constraints is not None
    matrix = constraints.matrix
    ranks = [
        len(restrict(side, np.zeros(len(side)), (), np.ones(side.shape[1])).matrix)
        for side in (matrix[:, part], np.delete(matrix, part, axis=1))
    ]
    return sum(ranks) - len(matrix)


def _surplus_of(
    group: list[int],
    verdicts: Sequence[RankVerdict],
    layout: Layout,
    constraints: Constraints | None,
) -> int:
    """Instruments and constraints less coefficients, over equations that constraints tie."""
    assert constraints is not None
    own = [j for i in group for j in range(layout.slices[i].start, layout.slices[i].stop)]
    binding = int(constraints.matrix[:, own].any(axis=1).sum())
    return sum(verdicts[i].instruments for i in group) + binding - len(own)


def _system_notes(
    spec: ModelSpec,
    blocks: list[list[str]],
    undetermined: list[str],
    complete: bool,
    has_data: bool,
) -> Iterator[str]:
    counts = (
        f"{counted(len(spec.equations), 'equation')} and "
        f"{counted(len(spec.simultaneous_identities), 'identity')} for "
        f"{counted(len(spec.endogenous), 'endogenous variable')} ({listing(spec.endogenous)})"
    )
    simultaneous = ["{" + listing(block) + "}" for block in blocks if len(block) > 1]
    if undetermined:
        yield (
            f"The system is incomplete: {counts}; nothing determines {listing(undetermined)}. So "
            "it cannot be judged from the structure whether the instruments move them, nor "
            "whether the system is recursive, and FIML and simulation are not possible."
        )
    elif not complete:
        yield f"The system has too many relations: {counts}."
    else:
        yield f"The system is complete: {counts}."
        if not simultaneous:
            order = listing(block[0] for block in blocks)
            yield f"It is recursive ({order}): OLS is consistent if the errors are uncorrelated."
    if simultaneous:
        yield f"Simultaneous blocks: {listing(simultaneous)}."
    if has_data:
        yield "The rank condition is checked in the structure and in the data."
    else:
        yield "Without data, only the structure is checked, and each term counts as one column."
