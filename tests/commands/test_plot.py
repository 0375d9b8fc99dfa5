"""`mfup plot`. Contours are judged as drawn: by the samples that their outlines enclose."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline

import mfup_cli as mfup
from mfup_cli.commands.main import main
from mfup_cli.plots.contours import density_of
from mfup_cli.plots.coordinates import parse_axes
from mfup_cli.plots.distribution import distribution_figure
from mfup_cli.plots.history import history_figure
from mfup_cli.plots.ridge import find_ridge

COUNT = 4000
CONTENTS = np.array([0.99, 0.9, 0.5])
FOUR_SIGMAS = 4 * np.sqrt(CONTENTS * (1 - CONTENTS) / COUNT)
CASES = {
    "cartesian": {"loads": None, "every": "4 h"},
    "one kernel": {"element_set": "alternate-mean"},
    "ring": {
        "loads": None,
        "element_set": "alternate-mean",
        "duration": "12 days",
        "uncertainty.sigma_velocity_m_s": [10, 10, 10],
        "forces": {"gravity_degree": 0, "sun": False, "moon": False, "srp": False},
        "tolerance": {"position_m": 5000},
    },
    "rank one": {"uncertainty.sigma_position_km": [1, 0, 0], "uncertainty.sigma_velocity_m_s": [0, 0, 0]},
    "certain": {
        "uncertainty.sigma_position_km": [0, 0, 0],
        "uncertainty.sigma_velocity_m_s": [0, 0, 0],
        "every": "10 h",
    },
}


@cache
def case(name):
    scenario = mfup.load_scenario("meo.yaml", CASES[name])
    return mfup.propagate(scenario), mfup.monte_carlo(scenario, COUNT, seed=1)


def outlines(axes):
    """The closed lines of each contour, widest first."""
    sets = [artist for artist in axes.collections if isinstance(artist, ContourSet)]
    return [each.get_paths()[0].to_polygons(closed_only=False) for each in sets]


def enclosed(lines, points):
    return np.mean(sum(Outline(line).contains_points(points).astype(int) for line in lines) % 2)


def legend(figure):
    return " | ".join(text.get_text() for text in figure.legends[0].get_texts())


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("cartesian", "t,r"),
        ("cartesian", "y,z"),
        ("cartesian", "lambda,n"),
        ("one kernel", "r,t"),
        ("one kernel", "vx,vz"),
        ("one kernel", "x,vy"),
        ("ring", "x,y"),
        ("ring", "t,n"),
    ],
)
def test_contours_hold_their_stated_share_of_numerical_samples(name, axes):
    figure = distribution_figure(*case(name), parse_axes(axes))
    dots = [np.asarray(panel.collections[0].get_offsets()) for panel in figure.axes]
    for panel, points in zip(figure.axes, dots, strict=True):
        shares = [enclosed(lines, points) for lines in outlines(panel)]
        assert np.all(np.abs(shares - CONTENTS) < FOUR_SIGMAS), shares
    # No contour strays from the cloud.
    corners = np.concatenate(outlines(figure.axes[0])[0])
    assert np.all(np.ptp(corners, axis=0) < 1.1 * np.ptp(dots[0], axis=0))


def test_one_gaussian_in_elements_bends_with_the_orbit():
    result, _ = case("one kernel")
    (line,) = outlines(distribution_figure(result, None, parse_axes("t,r")).axes[0])[0]
    # The ends fall below the middle as a circle does; a tilt moves them in opposite ways.
    ends = line[[line[:, 0].argmin(), line[:, 0].argmax()]]
    fall_km = np.mean(ends[:, 0] ** 2) / (2 * 29600)
    assert fall_km > 3
    assert -ends[:, 1].mean() == pytest.approx(fall_km, abs=0.4)


def test_a_ridge_a_hundred_thousand_times_longer_than_wide_keeps_its_exact_contours():
    along, across = np.random.default_rng(0).standard_normal((2, 2**20))

    def centre(along):
        return 700 * along - 30 * along**2

    points = np.c_[1000 * along, centre(along) + 0.01 * across]
    density = density_of(points, find_ridge(points, None, True))
    x, y = density.nodes().transpose(2, 0, 1)
    panel = Figure().subplots()
    for level in density.levels[::-1]:
        panel.contour(x / 1000, (y - centre(x / 1000)) / 0.01, density.values, [level])
    for lines, content in zip(outlines(panel), CONTENTS, strict=True):
        assert len(lines) == 1  # no beads
        assert np.hypot(*lines[0].T) == pytest.approx(np.sqrt(-2 * np.log(1 - content)), abs=0.1)


def test_a_thin_diagonal_cloud_gets_a_panel_that_opens_it():
    asked, opened = distribution_figure(*case("cartesian"), parse_axes("y,z")).axes
    assert (asked.get_xlabel(), asked.get_ylabel()) == ("y (km)", "z (km)")
    assert np.ptp(opened.get_ylim()) < 0.05 * np.ptp(asked.get_ylim())


def test_the_dots_are_the_samples():
    _, samples = case("one kernel")
    panel = distribution_figure(None, samples, parse_axes("vz,x")).axes[0]
    assert np.array_equal(panel.collections[0].get_offsets(), samples.states[:, [5, 0]])
    assert not outlines(panel)


def test_reentered_samples_are_counted_and_left_out():
    result, samples = case("one kernel")
    states = np.where(np.arange(COUNT)[:, None] < 7, np.nan, samples.states)
    figure = distribution_figure(result, replace(samples, states=states), parse_axes("L,a"))
    assert "3,993 Monte Carlo samples; 7 re-entered" in legend(figure)


def test_a_certain_state_is_a_point():
    figure = distribution_figure(*case("certain"), parse_axes("t,r"))
    assert "no area" in legend(figure)
    assert np.abs(figure.axes[0].get_xlim()).max() < 0.001


def test_n_is_the_mean_motion_only_beside_another_element():
    assert [parse_axes(text)[1].unit for text in ("t,n", "x,N", "λ, n", "f,n")] == [
        "km",
        "km",
        "rad/s",
        "rad/s",
    ]


def test_history_shows_the_spread_of_samples_and_the_stored_divergences():
    result, samples = case("cartesian")
    upper, lower = history_figure(result).axes
    position, velocity = samples.states.mean(axis=0).reshape(2, 3)
    normal = np.cross(position, velocity)
    for line, direction in zip(upper.lines, (position, np.cross(normal, position), normal), strict=True):
        sigma_km = np.std(samples.states[:, :3] @ direction) / np.linalg.norm(direction)
        assert line.get_ydata()[-1] == pytest.approx(sigma_km, rel=0.06)
    assert upper.lines[0].get_xdata()[:2] == pytest.approx([4, 8])
    assert lower.lines[0].get_ydata()[-1] == result.accuracy.gaussian_divergence > 1
    assert lower.lines[1].get_ydata()[-1] == result.accuracy.divergence


@pytest.fixture
def plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("one kernel", "rank one", "certain"):
        result, samples = case(name)
        result.save(f"{name[:3]}.h5")
        samples.save(f"{name[:3]}-mc.h5")
    return lambda *arguments: CliRunner().invoke(main, ["plot", *arguments])


@pytest.mark.parametrize(
    ("arguments", "output", "start"),
    [
        ("one.h5 one-mc.h5", "outputs/one.png", b"\x89PNG"),
        ("ran-mc.h5 ran.h5 --axes y,z -o a.SVG", "a.SVG", b"<?xml"),
        ("cer-mc.h5 -o new/a.pdf", "new/a.pdf", b"%PDF"),
        ("cer.h5 --history", "outputs/cer-history.png", b"\x89PNG"),
    ],
)
def test_files_are_of_the_kind_that_their_name_says(plot, tmp_path, arguments, output, start):
    run = plot(*arguments.split())
    assert (run.exit_code, run.stderr) == (0, "")
    assert (tmp_path / output).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("one.h5 --axes x", "not a pair"),
        ("one.h5 --axes x,X", "not a pair"),
        ("one.h5 --axes x,q", "not a pair"),
        ("one.h5 -o a.gif", ".png, .svg or .pdf"),
        ("one.h5 -o one.h5", "an input"),
        ("one.h5 --history", "every"),
        ("one-mc.h5 --history", "every"),
        ("cer.h5 --history --axes x,y", "leave out"),
        ("one.h5 ran.h5", "both are results"),
        ("one.h5 ran-mc.h5", "initial distributions differ"),
        ("absent.h5", "no such file"),
    ],
)
def test_bad_input_gets_one_line(plot, tmp_path, arguments, cause):
    run = plot(*arguments.split())
    assert run.exit_code == 2
    assert cause in run.stderr and run.stderr.count("\n") == 1
    assert not (tmp_path / "outputs").exists()


def test_samples_with_other_forces_get_a_warning(plot):
    scenario = mfup.load_scenario("meo.yaml", {**CASES["certain"], "forces.moon": False})
    mfup.monte_carlo(scenario, 1).save("moonless.h5")
    run = plot("cer.h5", "moonless.h5")
    assert run.exit_code == 0 and "forces differ (moon)" in run.stderr


def test_a_name_is_never_read_as_mathematics(tmp_path):
    _, samples = case("certain")
    named = replace(samples, scenario=replace(samples.scenario, name=r"$\frac{$ 5"))
    figure = distribution_figure(None, named, parse_axes("t,r"))
    figure.savefig(tmp_path / "a.png")
    assert figure.get_suptitle().startswith(r"$\frac{$ 5")


def test_a_failed_write_leaves_the_earlier_picture(plot, tmp_path, monkeypatch):
    def fill_the_disk(self, path, **_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "a.png").write_bytes(b"earlier")
    monkeypatch.setattr(Figure, "savefig", fill_the_disk)
    assert plot("cer-mc.h5", "-o", "a.png").exit_code == 1
    assert (tmp_path / "a.png").read_bytes() == b"earlier"


def test_history_marks_each_burn_and_keeps_its_scale():
    burns = [
        {"at": "1 h", "delta_v_m_s": [0, 1, 0]},
        {"at": "2 h", "delta_v_m_s": [1, 0, 0], "duration": "30 min"},
    ]
    overrides = {"duration": "4 h", "every": "2 h", "manoeuvres": burns, "forces.gravity_degree": 2}
    for axes in history_figure(mfup.propagate(mfup.load_scenario("opm.yaml", overrides))).axes:
        (bands,) = axes.collections
        assert [tuple(path.get_extents().intervalx) for path in bands.get_paths()] == [(1, 1), (2, 2.5)]
    assert axes.get_ylim()[1] < 0.1  # the bands reach from the bottom to the top, whatever the scale
