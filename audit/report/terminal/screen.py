"""Lays text out for a terminal or a log: users' text stays text, and a figure stays with its unit."""

import re
from collections.abc import Collection, Iterable, Sequence

from rich.console import Console, JustifyMethod, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from audit.report.terminal.encoding import respelled

Cell = Text | str

_WIDEST = 120
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# Rich breaks lines at a no-break space, so a character that it takes for a letter holds the place of one.
_GLUE = "\ue000"
_INSIDE_A_QUANTITY = re.compile(
    r"(?<=\d) (?=[%°µ]|(?:in|mm|inH2O|Mcf|e3m3|m3|bbl|lb|t|kPa[ag]?|psi[ag]?|h|min|days|D)\b)"
    r"|(?<=\b[A-Z]{3}) (?=\d)|\xa0"
)


def unbroken(words: str) -> str:
    """Words that are to stay on one line."""
    return words.replace(" ", "\xa0")


class Screen:
    def __init__(self, console: Console | None = None) -> None:
        self._console = console or Console(highlight=False, emoji=False, markup=False)
        self.width = min(self._console.width, _WIDEST)
        self.height = self._console.height if self._console.is_terminal else None

    def text(self, words: Cell, style: str = "") -> Text:
        """Text that neither rich nor the terminal may take for markup, in characters that the stream has."""
        if isinstance(words, Text):
            return words
        glued = _INSIDE_A_QUANTITY.sub(_GLUE, _CONTROL.sub(" ", words)).split(_GLUE)
        return Text(_GLUE.join(respelled(part, self._console.encoding) for part in glued), style)

    def line(self, words: Cell = "", style: str = "") -> None:
        self._show(self.text(words, style))

    def path(self, words: str) -> None:
        """On one line however long, so that it can be copied."""
        self._print(self.text(words))

    def rule(self, width: int) -> None:
        self.line("─" * min(width, self.width), "dim")

    def grid(
        self, rows: Iterable[Sequence[Cell]], *, indent: int = 0, gap: int = 2, right: Collection[int] = ()
    ) -> None:
        """Columns, of which the last takes the room that is left and wraps. Those in `right` hold figures."""
        cells = [[self.text(cell) for cell in row] for row in rows]
        grid, columns = Table.grid(padding=(0, gap)), max(map(len, cells), default=0)
        for column in range(columns):
            justify: JustifyMethod = "right" if column in right else "left"
            grid.add_column(no_wrap=column < columns - 1, overflow="fold", justify=justify)
        for row in cells:
            grid.add_row(*row)
        if cells:
            self._show(Padding(grid, (0, 0, 0, indent), expand=False))

    def _show(self, shown: RenderableType) -> None:
        options = self._console.options.update_width(self.width)
        for segments in self._console.render_lines(shown, options, pad=False):
            self._print(Text.assemble(*((segment.text, segment.style or "") for segment in segments)))

    def _print(self, line: Text) -> None:
        line.plain = line.plain.replace(_GLUE, " ")
        line.rstrip()
        self._console.print(line, soft_wrap=True)
