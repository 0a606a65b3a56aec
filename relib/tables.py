"""A small table that reads well in a terminal and in a notebook."""

import html
import numbers
import re
import sys
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from relib._checks import sequence, store

_SPELLINGS = {"λ": "lambda", "′": "'", "−": "-", "∞": "inf", "ⁿ": "^n", "Ḡ": "Gbar", "±": "+/-"}


def printable(text: str) -> str:
    """The text, with whatever standard output cannot encode spelled out, as "tau" for τ."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def spelled(character: str) -> str:
        if character.encode(encoding, "ignore"):
            return character
        _, greek, letter = unicodedata.name(character, "").lower().partition("greek small letter ")
        plain = letter if greek else unicodedata.normalize("NFKC", character)
        return _SPELLINGS.get(character, plain).encode("ascii", "backslashreplace").decode()

    return "".join(map(spelled, text))


def _markdown(text: str) -> str:
    """One line of Markdown in which no "<" of the text is left to open an HTML tag."""

    def escaped(match: re.Match[str]) -> str:
        piece = match[0]
        if piece[0] == "$":
            return piece.replace("<", r"\lt ")
        if piece[0] == "`":
            return f"<code>{html.escape(piece[1:-1])}</code>" if "<" in piece else piece
        return html.escape(piece)

    return re.sub(r"\$[^$]+\$|`[^`]+`|<|&(?=#?\w+;)", escaped, " ".join(text.splitlines()))


def _text(cell: Any) -> str:
    if isinstance(cell, numbers.Real) and not isinstance(cell, numbers.Integral):
        return f"{float(cell):.6g}"
    return "" if cell is None else str(cell)


@dataclass(frozen=True, init=False, repr=False)
class Table:
    """Rows under a header. Numbers show six significant digits; text may hold ``$maths$``.

    HTML in a cell stays text. On a console that lacks a character, such as λ, it is spelled out.

    >>> Table(["law", "mean"], [["fixed", 5], ["lognormal", 5.66574226]])
    law        mean
    ---------  -------
    fixed      5
    lognormal  5.66574
    """

    header: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]
    caption: str

    def __init__(
        self, header: Iterable[str], rows: Iterable[Iterable[Any]], caption: str = ""
    ) -> None:
        cells = tuple(sequence("rows", row) for row in sequence("rows", rows))
        store(self, header=sequence("header", header), rows=cells, caption=caption)
        for row in self.rows:
            if len(row) != len(self.header):
                raise ValueError(
                    f"rows holds {row!r}, of {len(row)} cells. "
                    f"Give each row {len(self.header)}, as in the header."
                )

    def _cells(self) -> list[list[str]]:
        return [[_text(cell) for cell in row] for row in (self.header, *self.rows)]

    def __repr__(self) -> str:
        cells = [[printable(cell.replace("$", "")) for cell in row] for row in self._cells()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join([printable(self.caption), *lines] if self.caption else lines)

    def _repr_markdown_(self) -> str:
        cells = [[_markdown(cell).replace("|", r"\|") for cell in row] for row in self._cells()]
        cells.insert(1, [":--"] * len(self.header))
        lines = ["| " + " | ".join(row) + " |" for row in cells]
        return "\n".join([_markdown(self.caption), "", *lines] if self.caption else lines)
