"""`turbinedx dashboard`."""

import click

MOST_WARNINGS = 15


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--store", metavar="PATH|URL", help="Where results are kept. Default: TURBINEDX_STORE, else ./turbinedx.db."
)
@click.option("--registry", metavar="FILE", help="A team's own registry. Default: TURBINEDX_REGISTRY.")
def dashboard(folder: str, store: str | None, registry: str | None) -> None:
    """Write a dashboard of all monitored specs, as pages that need no server and no network."""
    from turbinedx_fleet.dashboard import write_dashboard

    written = write_dashboard(folder, store, registry)
    for warning in written.warnings[:MOST_WARNINGS]:
        click.echo("warning: " + "".join(filter(str.isprintable, warning)), err=True)
    if more := written.warnings[MOST_WARNINGS:]:
        click.echo(f"and {len(more):,} more warnings, which are on the turbines' pages", err=True)
    turbines = f"{written.turbines:,} turbine" + "s" * (written.turbines != 1)
    click.echo(f"Dashboard: {written.page} ({turbines}, {written.drawn:,} with new figures)")
