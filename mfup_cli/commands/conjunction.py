"""`mfup conjunction`"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mfup_cli.commands import options, terminal
from mfup_cli.commands.progress import working
from mfup_cli.errors import ComputationError, InputError
from mfup_cli.formats.phrases import figure

if TYPE_CHECKING:
    from mfup_cli.analysis.conjunction.encounter import Encounter
    from mfup_cli.propagation.run import Progress

_SCENARIO_SUFFIXES = (".yaml", ".yml", ".opm", ".omm", ".tle")


@click.command()
@click.argument("sources", metavar="MESSAGE.cdm... | A.yaml B.yaml", nargs=-1, required=True)
@click.option(
    "--hbr-m",
    type=float,
    metavar="R",
    help="Hard-body radius: both objects' radii together, in metres (default: a message's COMMENT HBR).",
)
@click.option("--plot", metavar="FILE.png", help="Draw the riskiest encounter, as PNG, SVG or PDF.")
@options.set_option
@options.workers_option
@options.json_option
def conjunction(
    sources: tuple[str, ...],
    hbr_m: float | None,
    plot: str | None,
    overrides: dict[str, Any],
    workers: int | None,
    as_json: bool,
) -> None:
    """Find the probability of a collision.

    Give conjunction data messages, or two scenarios. Those are propagated, --set changes both, and each
    close approach in their common span gets its probability.
    """
    from mfup_cli.analysis.conjunction.encounter import check_radius

    of_scenarios = all(Path(source).suffix.lower() in _SCENARIO_SUFFIXES for source in sources)
    if of_scenarios and len(sources) != 2:
        raise click.UsageError(f"A conjunction needs two scenarios, not {len(sources)}.")
    if overrides and not of_scenarios:
        raise click.UsageError("--set changes scenarios, not messages; leave it out.")
    if hbr_m is not None:
        check_radius(hbr_m, "--hbr-m")
    if plot is not None:
        from mfup_cli.plots.figure import check_figure_path

        options.check_output(plot, sources)
        check_figure_path(plot)

    with working() as progress:
        if of_scenarios:
            outcomes = list(_of_scenarios(sources, hbr_m, overrides, workers, progress))
        else:
            outcomes = list(_of_messages(sources, hbr_m, progress))
    errors = [outcome for _, outcome in outcomes if isinstance(outcome, Exception)]
    found = [outcome for _, outcome in outcomes if not isinstance(outcome, Exception)]
    found.sort(key=lambda encounter: -encounter.pc)

    if as_json:
        terminal.print_json_list(
            {"file": file, "error": str(outcome)} if isinstance(outcome, Exception) else outcome.summary()
            for file, outcome in outcomes
        )
    elif len(outcomes) > 1 and found:
        _print_table(found, with_files=not of_scenarios)
    elif found:
        _print_facts(found[0])
    for encounter in found:
        place = encounter.tca.iso(0) if of_scenarios else encounter.file
        for line in encounter.warnings:
            terminal.warn(line if len(outcomes) == 1 or line.startswith(place) else f"{place}: {line}")
    if plot is not None and found:
        _draw(found[0], plot)

    if len(sources) == 1 and errors:
        raise errors[0]
    for error in errors:
        terminal.error(str(error))
    if errors:
        raise ComputationError(f"{len(errors)} of {len(sources)} messages could not be assessed")


def _of_messages(
    sources: Sequence[str], hbr_m: float | None, progress: "Progress"
) -> Iterator[tuple[str, "Encounter | Exception"]]:
    from mfup_cli.analysis.conjunction.message import assess_message

    for done, source in enumerate(sources):
        progress("messages", done, len(sources))
        try:
            yield source, assess_message(source, hbr_m)
        except (InputError, ComputationError) as error:
            yield source, error


def _of_scenarios(
    sources: Sequence[str],
    hbr_m: float | None,
    overrides: dict[str, Any],
    workers: int | None,
    progress: "Progress",
) -> Iterator[tuple[str, "Encounter | Exception"]]:
    from mfup_cli.analysis.conjunction.scenarios import assess_scenarios
    from mfup_cli.scenario.load import load_scenario

    if hbr_m is None:
        raise InputError("scenarios hold no hard-body radius: give both objects' radii together with --hbr-m")
    a, b = (load_scenario(source, overrides) for source in sources)
    for source, scenario in zip(sources, (a, b), strict=True):
        terminal.warn(
            *(line if line.startswith(source) else f"{source}: {line}" for line in scenario.warnings)
        )
    file = " and ".join(sources)
    for encounter in assess_scenarios(a, b, hbr_m, workers, progress):
        yield file, replace(encounter, file=file)


def _print_facts(encounter: "Encounter") -> None:
    miss, speed = figure(encounter.miss_distance_m), figure(encounter.relative_speed_m_s)
    terminal.fact("Objects", " and ".join(encounter.names))
    terminal.fact("Closest", f"{encounter.tca.iso(4)} UTC: {miss} m apart, at {speed} m/s")
    terminal.fact("Hard body", f"{encounter.hbr_m:g} m in radius")
    terminal.fact("Probability", _probability(encounter.pc))
    terminal.fact("2-D formula", _probability(encounter.pc_2d))


def _print_table(encounters: Sequence["Encounter"], with_files: bool) -> None:
    rows = [
        [
            "file",
            "closest approach (UTC)",
            "probability",
            "2-D formula",
            "miss (m)",
            "speed (m/s)",
            "radius (m)",
            "warnings",
        ]
    ]
    for encounter in encounters:
        sizes = encounter.miss_distance_m, encounter.relative_speed_m_s, encounter.hbr_m
        rows.append(
            [
                encounter.file,
                encounter.tca.iso(3),
                *map(_probability, (encounter.pc, encounter.pc_2d)),
                *map(figure, sizes),
                str(len(encounter.warnings) or ""),
            ]
        )
    terminal.table((row if with_files else row[1:] for row in rows), left=1 + with_files)


def _probability(value: float | None) -> str:
    return "-" if value is None else f"{value:.3e}" if value else "0"


def _draw(encounter: "Encounter", path: str) -> None:
    from mfup_cli.plots.encounter import encounter_figure
    from mfup_cli.plots.figure import save_figure

    save_figure(encounter_figure(encounter), path)
    terminal.note(f"Drew the encounter of {encounter.tca.iso(0)} UTC in {path}")
