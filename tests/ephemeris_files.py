"""Made-up orbits, flown by SciPy, and the text of each ephemeris format for them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

MU = 398600.4415
START = datetime(2025, 3, 4, 23, 50, 7)
LOW = (4246.8, 5662.4, 0.0, 0.8355, -0.6266, 7.4313)
LOWER = np.tril_indices(6)
AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


@dataclass
class Flight:
    times_s: np.ndarray
    states: np.ndarray
    covariances: np.ndarray

    def __getitem__(self, rows):
        return Flight(self.times_s[rows], self.states[rows], self.covariances[rows])

    def __iter__(self):
        return zip(self.times_s, self.states, self.covariances, strict=True)


@cache
def _solution(state, span_s):
    def rates(_, values):
        position, transition = values[:3], values[6:].reshape(6, 6)
        radius = np.linalg.norm(position)
        gradient = MU / radius**3 * (3 * np.outer(position, position) / radius**2 - np.eye(3))
        change = np.vstack([transition[3:], gradient @ transition[:3]])
        return np.r_[values[3:6], -MU * position / radius**3, change.ravel()]

    first = np.r_[state, np.eye(6).ravel()]
    return solve_ivp(rates, (0, span_s), first, "DOP853", rtol=1e-13, atol=1e-12, dense_output=True).sol


def flight(times_s, state=LOW, seed=0):
    """Two-body states, and a random covariance carried along by the variational equations."""
    times_s = np.asarray(times_s, dtype=float)
    values = _solution(tuple(state), 3600 * (times_s.max() // 3600 + 1))(times_s).T
    root = np.random.default_rng(seed).normal(size=(6, 6)) * np.repeat([0.03, 3e-5], 3)[:, None]
    roots = values[:, 6:].reshape(-1, 6, 6) @ root
    return Flight(times_s, values[:, :6], roots @ roots.transpose(0, 2, 1))


def random_state(rng):
    """Any plane, from a low circle to a high ellipse."""
    first, second = np.linalg.qr(rng.normal(size=(3, 2)))[0].T
    radius = rng.choice([6800.0, 7500.0, 26000.0, 42164.0])
    return (*radius * first, *np.sqrt(MU / radius * rng.uniform(1.0, 1.3)) * second)


def rtn(state):
    """(6, 6): from inertial axes to radial, along-track and cross-track ones."""
    normal = np.cross(state[:3], state[3:])
    rows = np.array([state[:3], np.cross(normal, state[:3]), normal])
    return np.kron(np.eye(2), rows / np.linalg.norm(rows, axis=1)[:, None])


def date(time_s, form="%Y-%m-%dT%H:%M:%S.%f"):
    return (START + timedelta(seconds=float(time_s))).strftime(form)


def words(values):
    return " ".join(f"{value:.15e}" for value in values)


def oem_segment(points, frame="GCRF", extra="", covariance_frame=None, name="SAT", system="UTC"):
    lines = ["META_START", f"OBJECT_NAME = {name}", "OBJECT_ID = 2020-999A", "CENTER_NAME = EARTH"]
    lines += [f"REF_FRAME = {frame}", f"TIME_SYSTEM = {system}", f"START_TIME = {date(points.times_s[0])}"]
    lines += [f"STOP_TIME = {date(points.times_s[-1])}", *extra.splitlines(), "META_STOP"]
    lines += [f"{date(time_s)} {words(state)}" for time_s, state, _ in points]
    if points.covariances.any():
        lines.append("COVARIANCE_START")
        for time_s, _, covariance in points:
            if covariance.any():
                lines.append(f"EPOCH = {date(time_s)}")
                lines += [f"COV_REF_FRAME = {covariance_frame}"] if covariance_frame else []
                lines += [words(covariance[row, : row + 1]) for row in range(6)]
        lines.append("COVARIANCE_STOP")
    return "\n".join(lines) + "\n"


def oem(points, **keywords):
    header = "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2025-01-01T00:00:00\nORIGINATOR = TEST\n"
    return header + oem_segment(points, **keywords)


def _elements(**values):
    return "".join(f"<{key}>{value}</{key}>\n" for key, value in values.items())


def oem_xml(points):
    data = [
        _elements(stateVector=_elements(EPOCH=date(time_s), **dict(zip(AXES, state, strict=True))))
        for time_s, state, _ in points
    ]
    for time_s, _, covariance in points:
        terms = {
            f"C{AXES[row]}_{AXES[column]}": covariance[row, column] for row, column in np.transpose(LOWER)
        }
        data.append(_elements(covarianceMatrix=_elements(EPOCH=date(time_s), **terms)))
    meta = _elements(OBJECT_NAME="SAT", CENTER_NAME="EARTH", REF_FRAME="GCRF", TIME_SYSTEM="UTC")
    body = _elements(segment=_elements(metadata=meta, data="".join(data)))
    return f'<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS" version="2.0"><body>{body}</body></oem>\n'


def block(name, rows=(), **keywords):
    lines = [f"{name}_START", *(f"{key} = {value}" for key, value in keywords.items()), *rows, f"{name}_STOP"]
    return "\n".join(lines) + "\n"


def ocm_of(*blocks):
    return "CCSDS_OCM_VERS = 3.0\n" + block("META", OBJECT_NAME="SAT", EPOCH_TZERO=date(0)) + "".join(blocks)


def state_rows(points):
    return [f"{time_s:.6f} {words(state)}" for time_s, state, _ in points]


def covariance_rows(points):
    return [f"{date(time_s)} {words(covariance[LOWER])}" for time_s, _, covariance in points]


def ocm(points):
    return ocm_of(
        block("TRAJ", state_rows(points)), block("COV", covariance_rows(points), COV_REF_FRAME="GCRF")
    )


def ocm_xml(points):
    states = "".join(_elements(trajLine=row) for row in state_rows(points))
    covariances = _elements(COV_REF_FRAME="GCRF") + "".join(
        _elements(covLine=row) for row in covariance_rows(points)
    )
    data = _elements(traj=states, cov=covariances)
    segment = _elements(metadata=_elements(OBJECT_NAME="SAT", EPOCH_TZERO=date(0)), data=data)
    return _elements(ocm=_elements(body=_elements(segment=segment)))


def itc(points):
    """Its states are read as EME2000."""
    lines = [
        "created: today",
        f"ephemeris_stop:{date(points.times_s[-1], '%Y-%m-%d %H:%M:%S')} UTC",
        "test",
        "UVW",
    ]
    for time_s, state, covariance in points:
        terms = (rtn(state) @ covariance @ rtn(state).T)[LOWER]
        lines += [f"{date(time_s, '%Y%j%H%M%S.%f')} {words(state)}", *map(words, terms.reshape(3, 7))]
    return "\n".join(lines) + "\n"


def stk(points, keywords="CoordinateSystem ICRF"):
    lines = ["stk.v.11.0", "BEGIN Ephemeris", f"NumberOfEphemerisPoints {len(points.times_s)}"]
    lines += [f"ScenarioEpoch {date(0, '%d %b %Y %H:%M:%S.%f')}", keywords, "EphemerisTimePosVel"]
    lines += [f"{time_s:.6f} {words(1e3 * state)}" for time_s, state, _ in points]
    lines.append("CovarianceTimePosVel")
    lines += [f"{time_s:.6f} {words(1e6 * covariance[LOWER])}" for time_s, _, covariance in points]
    return "\n".join([*lines, "END Ephemeris", ""])


def csv(points, width=6):
    header = ["epoch_utc", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"][: width + 1]
    rows = [
        [f"{date(time_s)}Z", *(f"{value:.10f}" for value in state[:width])] for time_s, state, _ in points
    ]
    return "".join(",".join(row) + "\n" for row in [header, *rows])


def sp3(*satellites, version="d", system="UTC", frame="GCRF", velocities=True):
    """The satellites are G01, G02 and so on, at the times of the first."""

    def epoch(time_s):
        when = START + timedelta(seconds=float(time_s))
        fields = (when.month, when.day, when.hour, when.minute)
        second = when.second + when.microsecond / 1e6
        return f"{when.year}{''.join(f'{field:3}' for field in fields)}{second:12.8f}"

    times_s = satellites[0].times_s
    lines = [f"#{version}{'PV'[velocities]}{epoch(times_s[0])} {len(times_s):7} ORBIT {frame:5} FIT TEST"]
    lines += ["## 2356 258607.00000000    60.00000000 60738 0.9931365740741", f"+  {len(satellites):3}   G01"]
    lines += [f"%c G  cc {system} ccc cccc", "%c cc cc ccc ccc cccc", "/* made up"]
    for row, time_s in enumerate(times_s):
        lines.append(f"*  {epoch(time_s)}")
        for number, satellite in enumerate(satellites, 1):
            name = f"{number:3}" if version == "a" else f"G{number:02}"
            state = satellite.states[row]
            for kind, vector in [("P", state[:3]), ("V", 1e4 * state[3:])][: 1 + velocities]:
                lines.append(f"{kind}{name}{''.join(f'{value:14.6f}' for value in vector)} 999999.999999")
    return "\n".join([*lines, "EOF", ""])
