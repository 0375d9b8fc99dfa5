"""Where the tables and figures go, and how much to compute for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mfup_cli.formats.atomic import write_text
from mfup_cli.formats.csv_table import write_csv
from mfup_cli.plots.figure import save_figure

COLOURS = {"heo": "#0072b2", "leo": "#d55e00", "meo": "#009e73"}


@dataclass(frozen=True)
class Output:
    folder: Path
    regimes: tuple[str, ...]
    samples: int

    def table(self, name: str, header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int = 4) -> None:
        """In full as CSV, and rounded as Markdown, which is printed too."""
        write_csv(self.folder / f"{name}.csv", header, rows)
        lines = [header, ["---"] * len(header), *([_cell(value, digits) for value in row] for row in rows)]
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        write_text(self.folder / f"{name}.md", text)
        print(f"{name}\n\n{text}", flush=True)

    def figure(self, name: str, figure: Figure) -> None:
        save_figure(figure, self.folder / f"{name}.png")


def _cell(value: Any, digits: int) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"
