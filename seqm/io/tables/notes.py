"""The record of what a reader skipped or assumed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import filterfalse

from seqm.errors import DataWarning, warn

_MOST_IN_A_WARNING = 10


@dataclass
class Notes:
    """Sentences about one file. Those that deserve a look also make up one warning."""

    sentences: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)

    def record(self, sentence: str) -> None:
        self.sentences.append(sentence)

    def alert(self, sentence: str) -> None:
        self.sentences.append(sentence)
        self.alerts.append(sentence)

    def withdraw(self, is_void: Callable[[str], object]) -> None:
        for own in (self.sentences, self.alerts):
            own[:] = filterfalse(is_void, own)

    def withdraw_about(self, names: Iterable[str]) -> None:
        """What was said of columns that have since been dropped or mended."""
        openings = tuple(f"Column {quoted(name)} " for name in names)
        self.withdraw(lambda sentence: sentence.startswith(openings))

    def extend(self, other: Notes) -> None:
        self.sentences += other.sentences
        self.alerts += other.alerts

    def warn(self, file_name: str) -> None:
        if self.alerts:
            rest = len(self.alerts) - _MOST_IN_A_WARNING
            more = f" See .attrs['notes'] for {rest} more." if rest > 0 else ""
            warn(f"{file_name}: {' '.join(self.alerts[:_MOST_IN_A_WARNING])}{more}", DataWarning)


def quoted(text: object, most: int = 60) -> str:
    """A piece of the file for a message: short, and with control characters made visible."""
    whole = str(text)
    return repr(whole if len(whole) <= most else whole[: most - 3] + "...")
