"""Draws kernels.png, the picture of a bent cloud on the page of terms."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mfup_cli as mfup
from mfup_cli.numerics.arrays import Floats

_PLANE = [1, 0]  # this orbit ends on the x axis, so y runs along the track and x is radial


def outline(mean: Floats, covariance: Floats) -> Floats:
    """The points (2, N) of a Gaussian's 1-sigma ellipse."""
    angles = np.linspace(0, 2 * np.pi, 200)
    factor = np.linalg.cholesky(covariance[np.ix_(_PLANE, _PLANE)])
    return mean[_PLANE, None] + factor @ [np.cos(angles), np.sin(angles)]


def main() -> None:
    scenario = mfup.load_scenario("heo.yaml", {"loads": None, "tolerance.max_kernels": 21})
    result, samples = mfup.propagate(scenario), mfup.monte_carlo(scenario, 2000)
    origin = result.mean[_PLANE, None]
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    one, many = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, title in ((one, "One Gaussian"), (many, "A mixture of narrow Gaussians, or kernels")):
        axes.plot(*samples.states[:, _PLANE].T - origin, ".", color="0.7", markersize=2, label="samples")
        axes.set(title=title, xlabel="along-track, km", xlim=(-1900, 1900), ylim=(-55, 20))
    one.set_ylabel("radial, km")
    one.plot(*outline(result.mean, result.covariance) - origin, color="C3", label="1-sigma ellipse")
    one.plot(0, 0, "+", color="C3", markersize=10, label="mean")
    one.legend(loc="lower center", frameon=False)
    for mean, covariance in zip(result.means, result.covariances, strict=True):
        many.plot(*outline(mean, covariance) - origin, linewidth=1.5)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)


if __name__ == "__main__":
    main()
