"""A long text in parts of whole lines, so that only a part with an odd line is looked into."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqm._types import Integers, Mask
from seqm.io.tables.options import WHITESPACE

_PART_BYTES = 1 << 18
_FEED = ord("\n")


@dataclass(frozen=True)
class Part:
    """``lines`` are the numbers that an editor gives them. Each ends in a line feed."""

    view: memoryview
    sep: str
    has_quotes: bool
    lines: range
    fields: int

    @cached_property
    def _starts(self) -> Integers:
        return _line_starts(self.view)

    def _spans(self, lines: Integers) -> Iterator[tuple[int, int, int]]:
        """For each run of its own among some sorted lines: the first line, and its bytes' ends."""
        start, stop = lines.searchsorted([self.lines.start, self.lines.stop])
        if start < stop:
            own = lines[start:stop] - self.lines.start
            for run in np.split(own, np.flatnonzero(np.diff(own) > 1) + 1):
                yield self.lines[run[0]], self._starts[run[0]], self._starts[run[-1] + 1]

    def runs(self, lines: Integers) -> Iterator[tuple[int, str]]:
        return ((line, str(self.view[a:b], "utf-8")) for line, a, b in self._spans(lines))

    def without(self, lines: Integers) -> Iterator[memoryview]:
        done = 0
        for _, start, end in self._spans(lines):
            yield self.view[done:start]
            done = end
        yield self.view[done:]

    def standing_out(self, width: int, names: bytes) -> Integers:
        """Lines that are empty or uneven, look like a comment or a title, or start as ``names``."""
        codes, starts, sep = np.frombuffer(self.view, np.uint8), self._starts, ord(self.sep)
        ends = np.flatnonzero(_field_ends(codes, self.sep, self.has_quotes))
        bare = bytes(self.view).translate(None, b' \t"%c' % sep)
        firsts = np.frombuffer(bare, np.uint8)[_line_starts(bare)[:-1]]
        is_odd = firsts >= ord("A")
        for back in (2, width):  # a title has only empty cells after it
            is_odd &= codes.take(starts[1:] - back, mode="clip") == sep
        is_odd |= np.isin(firsts, list(b"\n#")) | (np.diff(ends.searchsorted(starts)) != width)
        alike = np.arange(len(self.lines) if names else 0)
        for step, code in enumerate(names[:12]):
            alike = alike[codes.take(starts[alike] + step, mode="clip") == code]
        is_odd[alike] = True
        return np.flatnonzero(is_odd) + self.lines.start


def cut_into_parts(data: bytes, sep: str) -> Iterator[Part]:
    start, line, has_quotes = 0, 1, b'"' in data
    while start < len(data):
        end = data.find(b"\n", start + _PART_BYTES) + 1 or len(data)
        view = memoryview(data)[start:end]
        view = view if view[-1] == _FEED else memoryview(bytes(view) + b"\n")
        codes = np.frombuffer(view, np.uint8)
        lines = range(line, line + np.count_nonzero(codes == _FEED))
        if has_quotes or sep == WHITESPACE:
            fields = np.count_nonzero(_field_ends(codes, sep, has_quotes))
        else:
            fields = np.count_nonzero(codes == ord(sep)) + len(lines)
        yield Part(view, sep, has_quotes, lines, int(fields))
        start, line = end, lines.stop


def _line_starts(text: bytes | memoryview) -> Integers:
    """With one for the end."""
    return np.append(0, np.flatnonzero(np.frombuffer(text, np.uint8) == _FEED) + 1)


def _field_ends(codes: Integers, sep: str, has_quotes: bool) -> Mask:
    is_end: Mask = codes == ord(sep)
    is_end |= codes == _FEED
    if sep == WHITESPACE:
        is_end |= codes == ord("\t")
        is_end &= ~np.roll(is_end, 1)
    return is_end & ~np.logical_xor.accumulate(codes == ord('"')) if has_quotes else is_end
