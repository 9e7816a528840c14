"""What one cell holds: a number in some spelling, a period, a mark for missing, or text."""

from __future__ import annotations

import enum
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seqm._types import Integers
from seqm.calendar.periods import is_period

# Only a workbook has cells that are numbers already.
Cell = str | float
Lines = Sequence[int] | Integers

MISSING_MARKS = frozenset(
    spelling
    for mark in (
        *("", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "n.a", "<na>", "#n/a", "#na"),
        *("#nv", "NaN", "-nan", "NaT", "null", r"\N"),
    )
    for spelling in (mark, mark.lower(), mark.upper(), mark.title())
)
# Missing among numbers only, and worth a warning: a dash may mean nil.
DOUBTFUL_MARKS = frozenset(
    [
        *("-", "--", "---", "–", "—", "−", "?", "None", "....", ".....", "......"),
        *("(NA)", "(D)", "(L)", "(NM)", "(S)", "(T)", "(X)"),  # the BEA and the US Census
        "/",  # Destatis
        *("[c]", "[low]", "[u]", "[w]", "[x]", "[z]"),  # the ONS
    ]
)
STATA_MARKS = frozenset(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")
_ALL_MARKS = MISSING_MARKS | DOUBTFUL_MARKS | STATA_MARKS

# Eurostat's letters for a break, an estimate and so on; "m", "mn" and "bn" are rather amounts.
_FLAG = re.compile(r"(?!(?:m|mn|bn)$)(?:[bcdefimnprsuz]{1,4}(?:@[CNP])?|@[CNP])")
_FLAGGED_GAP = re.compile(r": ?[a-z]{0,4}(?:@[CNP])?")
_LONGEST_NUMBER = 400
_PLAIN_SIGNS = str.maketrans("−–—‐‑‒’‘`\xa0\u202f\u2009", "------'''   ")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")
_CURRENCY = "[$€£¥₹₩₽]"
_NUMBER = re.compile(
    rf"(?P<sign>[-+])? ?(?:(?P<currency>{_CURRENCY}) ?(?P<late_sign>-)?)?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)"
    r"(?P<power>(?:[eE]|[dD](?=[-+]))[-+]?[0-9]{1,30})?"
    rf"(?P<last_sign>-)?(?: ?(?P<symbol>%|{_CURRENCY})"
    r"| (?P<word>[^\W\d_]{1,12}\.?|[a-z]*@[A-Z]))?"
)
_PLAIN = re.compile(r"-?[0-9]{1,25}(?:[.,][0-9]{1,25})?(?:[eE][-+]?[0-9]{1,3})?")
_ALL_PLAIN = re.compile(rf"(?:{_PLAIN.pattern}\n)++")
_INFINITY = re.compile(r"[-+]?inf(?:inity)?", re.IGNORECASE | re.ASCII)
_GROUPED = r"[1-9][0-9]{{0,2}}([{}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*"
_LAKHS = r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
_DIGITS = {
    ".": re.compile(rf"(?:[0-9]*|{_GROUPED.format(',')}|{_LAKHS})(?:\.[0-9]*)?"),
    ",": re.compile(rf"(?:[0-9]*|{_GROUPED.format('.')})(?:,[0-9]*)?"),
}
_TO_PYTHON = {".": str.maketrans("EDd", "eee", ",' "), ",": str.maketrans("EDd,", "eee.", ".' ")}


class Kind(enum.IntEnum):
    MISSING = enum.auto()
    VALUE = enum.auto()
    TEXT = enum.auto()


class Cells(NamedTuple):
    """A column, as its distinct cells in order of appearance and each row's place among them."""

    codes: Integers
    distinct: list[Cell]

    @classmethod
    def of(cls, cells: Any, padding: str = "") -> Cells:
        """``padding`` is for a Series of text, and is stripped from the ends of its cells."""
        codes, distinct = pd.factorize(cells if padding else np.array(cells, object))
        if padding and not (stripped := distinct.str.strip(padding)).equals(distinct):
            merged, distinct = pd.factorize(stripped)
            codes = merged[codes]
        return cls(codes, np.asarray(distinct).tolist())

    def line_of(self, position: int, lines: Lines) -> int:
        """The first line that holds the distinct cell at this position."""
        return int(lines[int(np.argmax(self.codes == position))])

    def spread(self, values: pd.Series) -> pd.Series:
        """A value for each row, given one for each distinct cell."""
        return pd.Series(values.array.take(self.codes), dtype=values.dtype, copy=False)


class Number(NamedTuple):
    """How a number is typed.

    ``place`` is that of its digits and exponent in the text. ``marks`` holds the decimal marks
    under which the digits make sense.
    """

    negative: bool
    digits: str
    place: slice
    unit: str
    marks: str

    @property
    def is_ambiguous(self) -> bool:
        return len(self.marks) == 2 and ("," in self.digits or "." in self.digits)

    @property
    def is_worded(self) -> bool:
        return self.unit[:1].isalpha() or self.is_flagged

    @property
    def is_flagged(self) -> bool:
        return bool(self.unit and _FLAG.fullmatch(self.unit))

    def values(self, texts: list[str], mark: str) -> list[float]:
        """Of texts that differ from this one only in their digits. Whole numbers are ints."""
        joined = _in_ascii("\n".join([text[self.place] for text in texts]))
        figures = joined.translate(_TO_PYTHON[mark]).split("\n")
        if self.unit == "%":  # scaled in decimal, so exactly
            parts = (figure.partition("e") for figure in figures)
            figures = [f"{digits}e{int(power or 0) - 2}" for digits, _, power in parts]
        kind = int if figures[0].isdigit() and len(self.digits) < 30 else float
        return [-kind(figure) for figure in figures] if self.negative else list(map(kind, figures))


def _in_ascii(text: str) -> str:
    """Each character keeps its place."""
    if text.isascii():
        return text
    text = _FULL_WIDTH.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return text.translate(_PLAIN_SIGNS)


def parse_number(text: str) -> Number | None:
    if len(text) > _LONGEST_NUMBER:
        return None
    text = _in_ascii(text)
    bracketed = text.startswith("(") and text.endswith(")")
    match = _NUMBER.fullmatch(text[1:-1].strip() if bracketed else text)
    if match is None:
        is_infinite = _INFINITY.fullmatch(text)
        return Number(False, "inf", slice(None), "", ".,") if is_infinite else None
    sign, currency, late_sign, digits, power, last_sign, symbol, word = match.groups()
    if word and not power:  # "1. Quartal" says nothing about decimal marks
        digits = digits.removesuffix(".")
    signs = "-" * bracketed + (sign or "") + (late_sign or "") + (last_sign or "")
    marks = "".join(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))
    if len(signs) > 1 or not marks:
        return None
    if power and len(marks) == 2:  # nobody groups thousands before an exponent
        marks = "".join(mark for mark in marks if mark in digits) or marks
    place = slice(start := text.index(digits), start + len(digits) + len(power or ""))
    return Number(signs == "-", digits, place, symbol or word or currency or "", marks)


def is_missing(cell: Cell) -> bool:
    """Whether the cell means missing in a column of numbers."""
    if cell in _ALL_MARKS:
        return True
    return isinstance(cell, str) and cell[0] == ":" and bool(_FLAGGED_GAP.fullmatch(cell))


def are_plain(cells: Iterable[Cell]) -> bool:
    """A quick test, in one pass, for the usual spellings of numbers."""
    texts = list(map(str, cells))
    joined = "\n".join(texts) + "\n"
    return _ALL_PLAIN.fullmatch(joined) is not None and joined.count("\n") == len(texts)


def kind_of(cell: Cell, also_missing: frozenset[str] = frozenset()) -> Kind:
    if is_missing(cell) or cell in also_missing:
        return Kind.MISSING
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return Kind.VALUE
    number = parse_number(cell)
    # "10 yr" is as likely a name as a value, and "inf" is usually inflation.
    is_bare = number is not None and (number.is_flagged or not number.is_worded)
    if number is not None and is_bare and number.digits != "inf":
        return Kind.VALUE
    return Kind.VALUE if is_period(cell) else Kind.TEXT
