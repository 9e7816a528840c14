"""Users' names must stay text in every output format."""

from __future__ import annotations

import html
import re

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # After a row's \\, a bracket or a star would be read as its option.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf)\**")


def for_text(text: str) -> str:
    return _CONTROL.sub(" ", text)


def for_html(text: str) -> str:
    # A notebook would typeset what stands between two dollar signs, unless they are in two nodes.
    return html.escape(for_text(text)).replace("$", "<span>$</span>")


def for_latex(text: str) -> str:
    return for_text(text).translate(_LATEX)


def for_csv(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    plain = for_text(text).strip()
    runs = plain.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(plain)
    return "'" + plain if runs else plain


def for_plot(text: object) -> str:
    """Keep matplotlib from reading ``$`` as mathematics or hiding a label that starts with _."""
    plain = for_text(str(text)).replace("$", r"\$")
    return " " + plain if plain.startswith("_") else plain
