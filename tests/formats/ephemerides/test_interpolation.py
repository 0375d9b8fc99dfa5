import ephemeris_files as files
import numpy as np
import pytest

from mfup_cli.astro.frames import frame_to_gcrf
from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.formats.ephemerides.axes import Axes


@pytest.mark.parametrize("frame", ["itrf", "teme", "tod"])
def test_frames_at_many_times_agree_with_one_at_a_time(frame):
    start = Epoch.parse("2016-12-31T03:04:05")  # a leap second follows
    times_s = np.random.default_rng(0).uniform(-4e4, 2e5, 300)
    state = np.array([42164.0, 0, 1000, 0, 3, 0.1])
    turned = Axes(frame).states_to_gcrf(start, times_s, np.tile(state, (300, 1)))
    misses = np.abs(turned[:20] - [frame_to_gcrf(frame, start + time_s) @ state for time_s in times_s[:20]])
    assert misses[:, :3].max() < 2e-6 and misses[:, 3:].max() < 1e-9  # 2 mm and 1 µm/s


def test_velocities_come_from_positions_where_the_file_has_none(read):
    truth = files.flight(60.0 * np.arange(15))
    ephemeris = read(files.csv(truth, width=3))
    assert np.isnan(ephemeris.points()[1][:, 3:]).all()
    assert np.abs(ephemeris.states_at(truth.times_s, []) - truth.states).max() < 1e-8  # 0.01 mm/s


def test_two_positions_tell_no_velocity(read):
    with pytest.raises(InputError, match="too few points|too far apart"):
        read(files.csv(files.flight([0, 60]), width=3)).states_at(0, [])


def test_velocities_that_disagree_with_the_positions_do_not_spoil_them(read):
    points = files.flight(60.0 * np.arange(15))
    points.states[:, 3:] += 1e-3
    state = read(files.csv(points)).states_at(450, [])[0]
    assert np.abs(state[:3] - files.flight([450]).states[0, :3]).max() < 1e-6


def test_a_coarse_step_is_warned_of_with_no_less_than_its_true_error(read):
    ephemeris, warnings = read(files.csv(files.flight(600.0 * np.arange(12)))), []
    truth = files.flight(np.arange(100, 6600, 200))
    misses_km = np.linalg.norm((ephemeris.states_at(truth.times_s, warnings) - truth.states)[:, :3], axis=1)
    assert "too far apart or too rough" in warnings[0]
    assert (misses_km < ephemeris.interpolated(truth.times_s).errors_km).all()


def test_a_step_of_over_a_quarter_revolution_is_a_gap_but_its_points_are_kept(read):
    points = files.flight(1800.0 * np.arange(4))
    ephemeris = read(files.csv(points))
    assert not ephemeris.covers(900)
    assert np.abs(ephemeris.states_at(points.times_s, []) - points.states).max() < 1e-9


def test_a_wild_point_is_refused(read):
    points = files.flight(60.0 * np.arange(15))
    points.states[7, 0] += 50
    with pytest.raises(InputError, match="too far apart or too rough"):
        read(files.csv(points)).states_at(450, [])


@pytest.mark.parametrize("width", [3, 6])
@pytest.mark.parametrize("burn_s", [600, 610, 630])
def test_a_burn_that_the_file_does_not_declare_shows_in_the_estimated_error(burn_s, width, read):
    kicked = files.flight([burn_s]).states[0] + [0, 0, 0, 0, 0, 1e-3]

    def with_burn(times_s):
        points = files.flight(times_s)
        points.states[times_s > burn_s] = files.flight(times_s[times_s > burn_s] - burn_s, kicked).states
        return points

    truth = with_burn(np.arange(5.0, 1260, 10))
    states, errors_km = read(files.csv(with_burn(60.0 * np.arange(22)), width)).interpolated(truth.times_s)
    misses = np.abs(states - truth.states)[errors_km < 1e-3]  # those of which no warning tells
    assert len(misses) > 5 and misses[:, :3].max() < 1e-3 and misses[:, 3:].max() < 2e-6  # 1 m and 2 mm/s


def test_a_change_of_step_is_no_gap(read):
    assert len(read(files.csv(files.flight(np.r_[0:100:10, 100:700:60, 713, 760:1200:60]))).segments) == 1


def test_each_side_of_a_burn_keeps_its_own_states(read):
    before = files.flight(60.0 * np.arange(11))
    state = before.states[-1] + [0, 0, 0, 0.01, 0, 0]
    after = files.flight(before.times_s, state)
    after.times_s = after.times_s + 600
    wanted = np.vstack([files.flight([590]).states, files.flight([0, 10], state).states])
    for text in (files.oem(before) + files.oem_segment(after), files.csv(before) + files.csv(after)):
        ephemeris = read(text)
        assert np.abs(ephemeris.states_at([590, 600, 610], []) - wanted).max() < 1e-6
        assert ephemeris.points()[0].tolist() == list(range(0, 1201, 60))


def test_a_covariance_is_carried_soundly_over_half_a_revolution(read):
    points, truth = files.flight(60.0 * np.arange(61)), files.flight([1510, 3500])
    points.covariances[np.r_[1:50, 51:61]] = 0
    ephemeris = read(files.oem(points))
    for (time_s, _, covariance), doubts in zip(truth, (0, 1), strict=True):
        warnings, whiten = [], np.linalg.inv(np.linalg.cholesky(covariance))
        assert np.abs(whiten @ ephemeris.covariance_at(time_s, warnings) @ whiten.T - np.eye(6)).max() < 1e-3
        assert len(warnings) == doubts  # beyond the last one


def test_what_a_covariance_gains_between_two_points_is_shared_out_by_time(read):
    points = files.flight(60.0 * np.arange(11))
    points.covariances[6:] *= 5
    ratios = read(files.oem(points)).covariance_at(315, []) / files.flight([315]).covariances[0]
    assert np.diag(ratios) == pytest.approx(2.0, rel=1e-5)
