"""Planned burns, and the errors with which they are flown."""

from dataclasses import dataclass

import numpy as np

from mfup_cli.numerics.arrays import Floats


@dataclass(frozen=True)
class Burn:
    """A change of velocity: at once, or as an acceleration that is constant in `frame` for `duration_s`.

    The state at the instant of an impulsive burn is the one just before it in time.
    """

    start_s: float  # from the scenario's epoch
    duration_s: float
    frame: str  # rtn | tnw | gcrf; the first two turn with each trajectory
    delta_v_km_s: tuple[float, float, float]
    sigma_magnitude: float = 0.0  # as a share of the burn's size
    sigma_pointing_rad: float = 0.0  # about each of the two axes across the burn
    sigma_fixed_km_s: float = 0.0  # on every axis
    mass_ratio: float = 1.0  # the mass after the burn over the mass before it

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def error_axes_km_s(self) -> Floats:
        """The error of the delta-v, in `frame`, is these axes (3, at most 3) times a standard normal vector.

        The model is that of Gates (1963), JPL Technical Report 32-504.
        """
        delta_v = np.array(self.delta_v_km_s)
        directions = np.linalg.qr(delta_v[:, None], mode="complete")[0]
        shares = np.array([self.sigma_magnitude, self.sigma_pointing_rad, self.sigma_pointing_rad])
        sigmas_km_s = np.hypot(shares * np.linalg.norm(delta_v), self.sigma_fixed_km_s)
        return (directions * sigmas_km_s)[:, sigmas_km_s > 0]
