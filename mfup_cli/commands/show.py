"""`mfup show`"""

import click

from mfup_cli.commands import options, terminal


@click.command()
@click.argument("path", metavar="RESULT.h5")
@options.json_option
def show(path: str, as_json: bool) -> None:
    """Print the summary of a file that propagate, montecarlo or batch wrote."""
    from mfup_cli.commands.summary import print_result, print_samples
    from mfup_cli.results.storage import StoredSamples, open_stored

    stored = open_stored(path)
    if isinstance(stored, StoredSamples):
        print_samples(stored, as_json)
        terminal.warn(*stored.scenario.warnings)
    else:
        print_result(stored, path, as_json)
        terminal.warn(*stored.report.warnings)
