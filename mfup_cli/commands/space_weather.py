"""`mfup space-weather`"""

from datetime import date

import click

from mfup_cli.commands import options, terminal
from mfup_cli.commands.terminal import fact
from mfup_cli.errors import InputError

CELESTRAK_URL = "https://celestrak.org/SpaceData/SW-All.csv"


@click.command("space-weather")
@click.option(
    "--update",
    "source",
    metavar="[FILE|URL]",
    is_flag=False,
    flag_value=CELESTRAK_URL,
    help="Install a newer table, in either of CelesTrak's formats (default: download it from celestrak.org).",
)
@options.json_option
def space_weather(source: str | None, as_json: bool) -> None:
    """Show how far the installed table of solar and geomagnetic indices goes, or update it.

    The table drives the NRLMSISE-00 atmosphere. Only --update uses the network.
    """
    from mfup_cli.dynamics.space_weather import MONTHLY, OBSERVED, PREDICTED, date_of, mjd_of
    from mfup_cli.formats.space_weather.installed import installed_path, installed_table
    from mfup_cli.formats.space_weather.update import update

    if source == "":
        raise InputError("--update: the name is empty; give a file or an address, or nothing for CelesTrak's")
    warnings = [] if source is None else update(source)
    table, path = installed_table(), installed_path()
    observed, predicted, monthly = (
        None if (mjd := table.last_mjd(kind)) is None else date_of(mjd)
        for kind in (OBSERVED, PREDICTED, MONTHLY)
    )
    assert observed is not None  # the bundled table has observations
    if source is None and table.is_stale_on(mjd_of(date.today())):
        warnings.append(f"the observations end on {observed}; run `mfup space-weather --update`")
    if as_json:
        terminal.print_json(
            {
                "file": str(path) if path.exists() else None,
                "updated_from": source,
                "first_day": date_of(table.first_mjd),
                "last_observed": observed,
                "last_predicted": predicted,
                "last_monthly": monthly,
                "warnings": warnings,
            }
        )
    else:
        fact("Updated from", source or "")
        fact("Table", str(path) if path.exists() else "bundled with mfup, from celestrak.org")
        fact("Observed", f"{date_of(table.first_mjd)} to {observed}")
        fact("Predicted", f"daily to {predicted}" if predicted else "")
        fact("" if predicted else "Predicted", f"monthly to {monthly}" if monthly else "")
    terminal.warn(*warnings)
