"""Making and saving figures."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

from mfup_cli.errors import InputError
from mfup_cli.formats.atomic import check_writable, written_whole
from mfup_cli.formats.text import printable

FORMATS = (".png", ".svg", ".pdf")


def new_figure(width_in: float, height_in: float, name: str = "", subject: str = "") -> Figure:
    """An empty figure, titled "name: subject". The name may be any text of the user's."""
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    name = printable(name if len(name) <= 30 else name[:29] + "…")
    if title := ": ".join(filter(None, (name, subject))):
        figure.suptitle(title, parse_math=False, usetex=False, fontsize=11)
    return figure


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
