import json
from pathlib import Path

import numpy as np
import pytest

from mfup_cli.astro.bodies import ephemeris_span, sun_moon_gcrf_km
from mfup_cli.astro.earth_orientation import earth_orientation, orientation_covers, orientation_span
from mfup_cli.astro.frames import frame_to_gcrf, local_to_gcrf
from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

OREKIT = json.loads((Path(__file__).parents[1] / "data" / "orekit.json").read_text())
METRE = 1e-3
MILLIMETRE = 1e-6


@pytest.mark.parametrize("frame", ["gcrf", "eme2000", "teme", "itrf"])
@pytest.mark.parametrize("case", OREKIT["frames"], ids=lambda case: case["epoch_utc"])
def test_frames_agree_with_orekit(case, frame):
    error = frame_to_gcrf(frame, Epoch.parse(case["epoch_utc"])) @ case[frame] - case["gcrf"]
    assert np.linalg.norm(error[:3]) < MILLIMETRE
    assert np.linalg.norm(error[3:]) < 0.005 * MILLIMETRE


def test_true_of_date_agrees_with_vallado():
    # Vallado's worked example of the IAU 1976/1980 reduction, without corrections to the nutation.
    epoch = Epoch.parse("2004-04-06T07:51:28.386009")
    tod = frame_to_gcrf("tod", epoch)[:3, :3] @ [5094.5147804, 6127.3664612, 6380.3445328]
    eme2000 = frame_to_gcrf("eme2000", epoch)[:3, :3] @ [5102.5096, 6123.01152, 6378.1363]
    assert np.linalg.norm(tod - eme2000) < MILLIMETRE


def test_local_axes():
    state = np.array([0.0, 7000.0, 0.0, -6.0, 2.0, 0.0])
    along = np.array([-3.0, 1.0, 0.0]) / np.sqrt(10)
    rtn = np.column_stack([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    tnw = np.column_stack([along, [-along[1], along[0], 0], [0, 0, 1]])
    assert local_to_gcrf("rtn", state) == pytest.approx(np.kron(np.eye(2), rtn))
    assert local_to_gcrf("tnw", state) == pytest.approx(np.kron(np.eye(2), tnw))


@pytest.mark.parametrize("epoch", [Epoch.parse("2017-01-01"), *orientation_span()], ids=str)
def test_the_earth_turns_smoothly_over_a_leap_second_and_the_ends_of_the_table(epoch):
    earth = earth_orientation(epoch, np.arange(-50.0, 50.0, 0.5))
    assert np.abs(np.diff(np.unwrap(earth.rotation_angle_rad), 2)).max() * 6378 < 0.1 * MILLIMETRE
    assert np.abs(np.diff(earth.tirs_to_itrf, axis=0)).max() * 6378 < 0.1 * MILLIMETRE


def test_parameters_hold_still_outside_the_table():
    first, last = orientation_span()
    assert orientation_covers(last, first)
    assert not orientation_covers(first, last + 1)
    assert not orientation_covers(last, first - 1)
    assert np.ptp(earth_orientation(last, np.array([1.0, 1e6, 5e8])).ut1_minus_tai_s) == 0


@pytest.mark.parametrize("point", OREKIT["cases"]["HEO"]["accelerations"], ids=lambda point: point["label"])
def test_sun_and_moon_agree_with_orekit(point):
    sun, moon = sun_moon_gcrf_km(Epoch.parse(point["epoch_utc"]) - 3600, np.array([0.0, 3600.0]))
    assert np.linalg.norm(sun[1] - point["sun_position"]) < 2 * METRE
    assert np.linalg.norm(moon[1] - point["moon_position"]) < 0.1 * METRE


def test_the_ephemeris_serves_its_span_and_no_more():
    first, last = ephemeris_span()
    _, moon = sun_moon_gcrf_km(first, np.array([0.0, last - first]))
    assert np.linalg.norm(moon, axis=1) == pytest.approx(384_000, rel=0.08)
    with pytest.raises(InputError, match="2053"):
        sun_moon_gcrf_km(last, np.array([60.0]))
