"""A splitting library that was solved for, as users get it."""

from dataclasses import dataclass
from pathlib import Path

from mfup_cli.formats.library_file import write_library
from mfup_cli.mixture.library import Library
from mfup_cli.mixture.library_design import design_library, l2_distance


@dataclass(frozen=True, eq=False, repr=False)
class DesignedLibrary(Library):
    """L Gaussians of one width, whose weighted sum stands in for the standard normal when a kernel splits.

    Attributes:
        weights, means: Those of the components, each (L,).
        sigma: Their common standard deviation.
        penalty: What `build_library` was given.
        l2: The integral of the squared difference between their density and the standard normal's.
        variance: That of their sum.
    """

    penalty: float

    def __repr__(self) -> str:
        return f"<Library of {len(self.weights)} components: sigma {self.sigma:.4g}, L2 {self.l2:.4g}>"

    @property
    def l2(self) -> float:
        return l2_distance(self)

    @property
    def variance(self) -> float:
        return float(self.weights @ self.means**2 + self.sigma**2)

    def save(self, path: str | Path) -> None:
        """Write the library as YAML, which a scenario takes as `loads.library`.

        Raises:
            InputError: The name ends as another format's does, or the file cannot be written.
        """
        write_library(path, self, l2=self.l2, variance=self.variance, penalty=self.penalty)


def build_library(
    components: int = 3, penalty: float = 1e-3, *, preserve_variance: bool = False
) -> DesignedLibrary:
    """Solve for the splitting library of least L2 + penalty · sigma². The defaults give the paper's.

    Args:
        components: How many Gaussians, from 2 to 39.
        penalty: A larger one makes them narrower.
        preserve_variance: Whether to hold the variance of their sum at exactly 1.

    Returns:
        The library, whose `save` writes it for a scenario.

    Raises:
        InputError: The number of components or the penalty is out of range.
    """
    library = design_library(components, penalty, preserve_variance)
    return DesignedLibrary(library.weights, library.means, library.sigma, penalty)
