"""The paper's three orbits, and the tables that it prints for them."""

import csv
from pathlib import Path
from typing import Any

import mfup_cli as mfup
from mfup_cli.scenario.model import Scenario

_ROOT = Path(__file__).resolve().parents[1]


def scenario_of(
    regime: str, element_set: str = "cartesian", changes: dict[str, Any] | None = None
) -> Scenario:
    """As the paper runs it. It drops correlations in element sets; its Cartesian cases have none."""
    overrides = {"element_set": element_set, "loads.correlations": "drop", **(changes or {})}
    return mfup.load_scenario(_ROOT / "scenarios" / f"{regime}.yaml", overrides)


def printed(table: str) -> list[dict[str, str]]:
    """The rows of the paper's `kernels` or `rmse` table."""
    with (_ROOT / "tests" / "data" / f"paper_{table}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
