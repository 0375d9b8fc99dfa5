"""`mfup.fit`: read what was observed, fit it, and write the scenario."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from mfup_cli.analysis.fit.draft import Draft, Settings
from mfup_cli.analysis.fit.element_sets import one_history, within
from mfup_cli.analysis.fit.estimate import Estimate, Residuals
from mfup_cli.analysis.fit.history import fit_history
from mfup_cli.analysis.fit.observations import joined, one_object
from mfup_cli.analysis.fit.positions import fit_ephemeris
from mfup_cli.analysis.fit.selection import Selection
from mfup_cli.analysis.fit.writing import scenario_text
from mfup_cli.astro.time import Epoch
from mfup_cli.errors import ComputationError, InputError
from mfup_cli.formats.atomic import write_text
from mfup_cli.formats.ephemerides.reading import is_ephemeris_text, parse_ephemerides
from mfup_cli.formats.file_endings import YAML, check_ending
from mfup_cli.formats.orbits import is_orbit_text
from mfup_cli.formats.phrases import figure
from mfup_cli.formats.text import printable, read_text
from mfup_cli.formats.yaml_text import parse_yaml
from mfup_cli.numerics.parallel import worker_count
from mfup_cli.propagation.clock import Clock, Progress
from mfup_cli.propagation.start import load_scenario
from mfup_cli.scenario.keys import located
from mfup_cli.scenario.model import Scenario

_FORCES = {"cd": "drag", "cr": "radiation pressure"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedScenario(Scenario):
    """A scenario, with what the fit that made it found. Its `warnings` start with those of the fit."""

    text: str  # commented YAML, which loads as this scenario
    residuals: Residuals
    noun: str  # what one point of the data is called
    files: tuple[str, ...]  # the data's

    @property
    def points(self) -> int:
        """How many points of the data were used."""
        return int(self.residuals.used.sum())

    @property
    def rms_m(self) -> float:
        """Their root mean square distance from the least-squares orbit, in metres."""
        return self.residuals.rms_m

    def save(self, path: str | Path) -> None:
        """Write the scenario as YAML. Raises InputError for a path that is one of the data's files."""
        if os.path.exists(path) and any(os.path.exists(f) and os.path.samefile(f, path) for f in self.files):
            raise InputError(f"{printable(path)}: this is an input, and would be lost; choose another output")
        check_ending(path, YAML)
        write_text(path, self.text)

    def __repr__(self) -> str:
        return (
            f"<FittedScenario {self.name!r} at {self.epoch.iso(0)} UTC: {self.points} points, "
            f"rms {figure(self.rms_m)} m>"
        )


def fit(
    files: str | Path | Sequence[str | Path],
    overrides: Mapping[str, Any] | None = None,
    *,
    until: str | None = None,
    span: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> FittedScenario:
    """Fit an orbit, its drag and radiation coefficients, their covariance and the noise to one object's data.

    Args:
        files: One or more ephemerides: OEM, OCM, SP3, Modified ITC, STK or CSV. Or files of TLEs or OMMs.
        overrides: Scenario keys by their dotted names, as for `load_scenario`. `spacecraft` gives a first
            guess, `state.object_id` picks one object of many, and `forces` are used in the fit.
        until: The epoch of the last data to use, such as "2024-02-19T12:00:00Z"; by default, their end.
        span: How much of the data before that to use, such as "2 d"; by default a day or two turns
            of an ephemeris, and a week of TLEs.
        workers: How many threads to use; by default one for each core. The result does not depend on it.
        progress: Called now and then with a stage's name, the work done in it, and all of that work or None.

    Returns:
        A scenario in the real world, which starts at the last data used and lasts a day. It also has
        `points`, `rms_m`, `residuals`, and `save(path)`, which writes it as commented YAML.

    Raises:
        InputError: A file cannot be read, or the data are too few or of several objects.
        ComputationError: The fit diverges.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    if not paths:
        raise InputError("no file to fit; name an ephemeris, or a history of TLEs")
    settings, workers, clock = Settings.of(overrides), worker_count(workers), Clock(progress)
    with located("--until"):
        last = None if until is None else Epoch.parse(str(until))
    with clock.stage("reading"):
        texts = {printable(path): read_text(path) for path in paths}
    span = None if span is None else str(span)
    if any(is_orbit_text(text) and not is_ephemeris_text(text) for text in texts.values()):
        draft, estimate = _from_element_sets(texts, settings, last, span, clock)
    else:
        draft, estimate = _from_ephemerides(texts, settings, last, span, workers, clock)
    return _finished(estimate, draft, tuple(map(os.path.abspath, paths)))


def _from_ephemerides(
    texts: dict[str, str],
    settings: Settings,
    until: Epoch | None,
    span: str | None,
    workers: int,
    clock: Clock,
) -> tuple[Draft, Estimate]:
    """`texts` holds each file's, by the name that messages give it."""
    with clock.stage("reading"):
        found = [parse_ephemerides(text, source) for source, text in texts.items()]
        subject, ephemerides = one_object(found, settings.keys.state)
    draft = Draft(subject, settings)
    try:
        with located(subject.label):
            burns = [burn for each in ephemerides for burn in each.manoeuvres]
            estimate = fit_ephemeris(
                Selection.of(joined(ephemerides, until), span, burns), draft, workers, clock
            )
    except ComputationError as error:
        raise ComputationError(f"{subject.label}: {error}") from None
    of_files = tuple(line for each in ephemerides for line in each.warnings)
    return draft, replace(estimate, warnings=of_files + estimate.warnings)


def _from_element_sets(
    texts: dict[str, str], settings: Settings, until: Epoch | None, span: str | None, clock: Clock
) -> tuple[Draft, Estimate]:
    warnings = list[str]()
    with clock.stage("reading"):
        subject, history = one_history(texts, settings.keys.state, warnings)
    draft = Draft(subject, settings)
    try:
        with located(subject.label):
            estimate = fit_history(within(history, until, span), draft, clock)
    except ComputationError as error:
        raise ComputationError(f"{subject.label}: {error}") from None
    return draft, replace(estimate, warnings=(*warnings, *estimate.warnings))


def _finished(estimate: Estimate, draft: Draft, files: tuple[str, ...]) -> FittedScenario:
    """The scenario is loaded from its own text, so that it is the very one that a later run reads."""
    warnings = estimate.warnings + tuple(_untold_warning(name, draft) for name in estimate.untold)
    text = scenario_text(estimate, draft, warnings)
    scenario = load_scenario(parse_yaml(text, "the fitted scenario"))
    values = {part.name: getattr(scenario, part.name) for part in fields(scenario)}
    values["warnings"] = tuple(dict.fromkeys((*warnings, *scenario.warnings)))
    return FittedScenario(**values, text=text, residuals=estimate.residuals, noun=estimate.noun, files=files)


def _untold_warning(name: str, draft: Draft) -> str:
    guess, mend = "the spacecraft given", ""
    if not draft.knows_area(name):
        guess, mend = "a typical spacecraft", ", or --set spacecraft.mass_kg and spacecraft.area_m2"
    return (
        f"the data cannot tell {name.title()}, as {_FORCES[name]} does too little in them, so its value "
        f"leans on {guess}; if it matters, give a longer --span{mend}"
    )
