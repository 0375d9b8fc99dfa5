"""The splitting library for three components and a penalty of 1e-3."""

from mfup_cli.mixture.library import PAPER_LIBRARY
from mfup_cli.mixture.library_design import design_library
from paper.output import Output


def write(output: Output) -> None:
    ours, theirs = (
        [library.weights[1], library.weights[2], library.means[2], library.sigma]
        for library in (design_library(3, 1e-3), PAPER_LIBRARY)
    )
    names = ("central weight", "outer weights", "outer means (±)", "sigma")
    rows = list(zip(names, ours, theirs, strict=True))
    output.table("library", ["quantity", "ours", "paper"], rows, digits=10)
