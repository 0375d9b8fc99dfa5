"""Against the tables of Fossà et al., through the code that `python -m paper` runs."""

import csv
from functools import cache

import pytest

from paper import alpha_min, kernels, rmse
from paper.__main__ import main
from paper.cases import printed


@pytest.mark.parametrize("row", printed("kernels"), ids=lambda row: f"{row['regime']}-{row['element_set']}")
def test_index_and_kernel_count(row):
    case = row["regime"], row["element_set"]
    nu, count = kernels.split(*case, kernels.OTHER_THRESHOLDS.get(case, float(row["eps_nu"])))
    paper_nu = float(row["nu_single"])
    assert nu == pytest.approx(paper_nu, rel=0.05 if paper_nu < 1e-4 else 0.001)
    # In this one row some kernels lie so near the threshold that two splits go the other way.
    assert abs(count - int(row["kernels"])) <= (4 if case == ("heo", "equinoctial-true") else 0)


@cache
def position_errors_m(regime):
    return {row.correction: row.positions_m for row in rmse.errors_of(regime, "cartesian", 10_000)}


@pytest.mark.parametrize("regime", ["heo", "meo"])
def test_uncorrected_position_error_is_the_papers(regime):
    ours_m, paper_m = position_errors_m(regime)["none"]
    assert ours_m == pytest.approx(paper_m, rel=0.25)


@pytest.mark.parametrize("correction", ["osculating", "tle"])
@pytest.mark.parametrize("regime", ["heo", "meo"])
def test_corrected_position_error_is_near_the_papers_or_less(regime, correction):
    ours_m, paper_m = position_errors_m(regime)[correction]
    assert ours_m <= 1.5 * paper_m


@pytest.mark.parametrize(
    ("regime", "start", "count"), [("heo", 1e-5, 6561), ("leo", 1e-4, 2187), ("meo", 1e-4, 729)]
)
def test_alpha_min_plateau(regime, start, count):
    points = alpha_min.sweep(regime, 1000, (1.0, 10 * start, start, 1e-8))
    assert alpha_min.plateau(points) == start
    assert points[2].kernels == count
    assert points[2].normalised_lam == pytest.approx(1, abs=1e-9)
    assert points[0].normalised_lam < 0.5


def test_chosen_parts_write_their_files(tmp_path):
    assert main(["--small", "--only", "library", "--out-dir", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"library.csv", "library.md"}
    rows = list(csv.DictReader((tmp_path / "library.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == 4
    assert all(abs(float(row["ours"]) - float(row["paper"])) < 1e-6 for row in rows)
