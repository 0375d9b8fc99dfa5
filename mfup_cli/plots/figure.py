"""Making and saving figures."""

import warnings
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure

from mfup_cli.errors import InputError
from mfup_cli.formats.atomic import check_writable, written_whole
from mfup_cli.formats.text import printable

FORMATS = (".png", ".svg", ".pdf")


class _NotebookFigure(Figure):
    """A notebook shows a plain `Figure` only after pyplot has chosen a backend."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := BytesIO(), format="png")
        return picture.getvalue()


def new_figure(width_in: float, height_in: float, name: str = "", subject: str = "") -> Figure:
    """An empty figure, titled "name: subject". The name may be any text of the user's."""
    figure = _NotebookFigure(figsize=(width_in, height_in), layout="constrained")
    name = printable(name if len(name) <= 30 else name[:29] + "…")
    if title := ": ".join(filter(None, (name, subject))):
        figure.suptitle(title, parse_math=False, usetex=False, fontsize=11)
    return figure


def time_unit(span_s: float) -> tuple[str, float]:
    """The name and the seconds of a unit that suits an axis of this length."""
    return ("days", 86400) if span_s > 3 * 86400 else ("h", 3600) if span_s > 7200 else ("min", 60)


def check_figure_path(path: str | Path) -> None:
    """Raise now what `save_figure` would raise later."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{printable(path)}: unknown kind of picture; end the name in .png, .svg or .pdf")
    check_writable(path)


def save_figure(figure: Figure, path: str | Path, dpi: int = 150) -> None:
    """Write PNG, SVG or PDF, as the suffix says, whole or not at all."""
    check_figure_path(path)
    with written_whole(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(draft, format=Path(path).suffix[1:].lower(), dpi=dpi)
