"""The commands that read, draw and describe. Each imports what it needs when it runs."""

from pathlib import Path
from typing import Any

import click

from pyslab._cli.group import FILE, OVERWRITE, SET, cli
from pyslab._streams import deliver, remark


@cli.command()
@click.argument("preset", default="reference")
@click.option("--output", "-o", metavar="FILE", help="Where to write it; - for standard output.")
@click.option("--config", metavar="FILE", help="For a job script: the configuration that it runs.")
@click.option("--result", metavar="FILE", help="For a job script: the result that it writes.")
@OVERWRITE
def init(preset: str, output: str | None, config: str | None, result: str | None, overwrite: bool) -> None:
    """Write a commented configuration, or a job script, to start from.

    PRESET is one of those of `run`, or for SLURM: job-run, job-plane, job-study, job-array or job-collect.
    """
    from pyslab._cli import starters

    starters.write(preset, output, {"config": config, "result": result}, overwrite)


@cli.command()
@click.argument("config")
@SET
@click.option("--output", "-o", metavar="FIGURE", help="Draw the law's steady friction, and its answer to a step.")
def check(config: str, assignments: tuple[str, ...], output: str | None) -> None:
    """Validate CONFIG, and show derived values and the expected cost."""
    from pyslab._cli import inputs, reports

    deliver(reports.check(read := inputs.read_config(config, assignments, alone=True)) + "\n")
    if output:
        from pyslab import plots
        from pyslab._cli.drawing import picture_path, save

        remark(f"Wrote {save(plots.friction_law(read), picture_path(output))}")


@cli.command()
@click.argument("file", required=False)
def info(file: str | None) -> None:
    """Describe a result or a job's progress; with no FILE, this installation."""
    from pyslab._cli import reports

    deliver((reports.installation() if file is None else reports.describe_file(file)) + "\n")


@cli.command()
@FILE
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"], case_sensitive=False), default="table")
@click.option("--csv", "as_csv", is_flag=True, help="Short for --format csv.")
@click.option("--json", "as_json", is_flag=True, help="Short for --format json, which has the per-block values too.")
@click.option("--member", type=int, help="For a study: this member's events, in place of the table.")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Redo it with another threshold.")
@click.option("--all", "every", is_flag=True, help="For a study: every event of every member.")
def events(
    file: str, form: str, as_csv: bool, as_json: bool, member: int | None, every: bool, assignments: tuple[str, ...]
) -> None:
    """Print the event catalogue of a run, or the table of a study."""
    from pyslab._cli import catalogue

    deliver(catalogue.render(file, member, assignments, "csv" if as_csv else "json" if as_json else form, every))


@cli.command()
@FILE
@click.option("--output", "-o", metavar="FIGURE", help="A .png, .pdf or .svg; for an animation, .gif or .mp4.")
@click.option("--event", type=int, help="Draw this event, counted from 0.")
@click.option(
    "--show",
    type=click.Choice(
        [
            "loading",
            "event",
            "stress",
            "slip",
            "junctions",
            "animation",
            "slip-rate",
            "slip-speed",
            "cumulative-slip",
            "precursors",
            "speeds",
            "sizes",
            "energy",
            "gauges",
            "stations",
            "moment-rate",
            "scaling",
            "contact",
            "front-slip",
            "crack",
            "injection",
            "surface",
            "surface-map",
        ],
        case_sensitive=False,
    ),
    help="What to draw of a run.",
)
@click.option(
    "--field",
    metavar="NAME",
    help="Draw this field, such as shear_stress or theta: over place and time, or on a plane --at a time.",
)
@click.option("--at", metavar="TIME", help="The moment, for stress and junctions.")
@click.option("--arrivals", metavar="CSV", help="Measured positions and arrival times, to lay over an event.")
@click.option("--gauge", "points", multiple=True, metavar="X,Z", help='For --show gauges: a point, as in "50 mm,3 mm".')
@click.option("--member", type=int, help="For a study: draw this member.")
@click.option("--y", metavar="COLUMN", help="For a study: the column of its table to draw.")
@click.option("--x", metavar="KEY", help="The swept setting to draw it against.")
@click.option("--by", metavar="KEY", help="A second swept setting.")
@click.option("--panels", metavar="KEY", help="A third, with a panel for each of its values.")
@click.option("--where", multiple=True, metavar="KEY=VALUE", help="Draw only the members with this value.")
@click.option("--pool", is_flag=True, help="Average over the swept settings that are not drawn.")
def plot(file: str, **choices: Any) -> None:
    """Draw a run, one event, or a study."""
    from pyslab._cli import drawing

    click.echo(f"Wrote {drawing.draw(file, **choices)}")


@cli.command()
@FILE
@click.option("--x", required=True, multiple=True, metavar="LENGTH", help="A gauge's position; give it once for each.")
@click.option("--z", multiple=True, metavar="LENGTH", help="Its height, or one for all. By default the interface.")
@click.option("--start", metavar="TIME", help="By default the start of the run, or of --event.")
@click.option("--end", metavar="TIME", help="Likewise.")
@click.option("--event", type=int, help="Record this event, counted from 0.")
@click.option("--interval", metavar="TIME", help="Between samples; by default output.event_interval.")
@click.option("--member", type=int, help="For a study: this member.")
@click.option("--output", "-o", default="-", metavar="CSV", help="Where to write them; by default standard output.")
def gauges(file: str, output: str, **choices: Any) -> None:
    """Replay a run, and print displacement, velocity, strain and stress at points in the slab."""
    from pyslab._cli import catalogue

    catalogue.put_out(catalogue.render_gauges(file, **choices), output)


@cli.command()
@FILE
@click.option("--x", required=True, multiple=True, metavar="LENGTH", help="Across a line's trace, or along a plane's.")
@click.option("--y", multiple=True, metavar="LENGTH", help="Over a plane: across its trace, towards the hanging wall.")
@click.option("--member", type=int, help="For a study: this member.")
@click.option("--output", "-o", default="-", metavar="CSV", help="Where to write them; by default standard output.")
def surface(file: str, output: str, **choices: Any) -> None:
    """Print the ground's displacement above a fault, in each frame. Give --x once for each point."""
    from pyslab._cli import catalogue

    catalogue.put_out(catalogue.render_surface(file, **choices), output)


@cli.command()
@FILE
@click.option(
    "--output", "-o", required=True, metavar="PATH", help="The folder for the files; or the file, for QuakeML."
)
@click.option("--seas", is_flag=True, help="Write time series on a half-space's fault, in the SEAS columns and units.")
@click.option(
    "--station", "stations", multiple=True, metavar="LENGTH", help='For --seas: a position, or "X, Y"; by default 12.'
)
@click.option("--quakeml", is_flag=True, help="Write the catalogue as one QuakeML file.")
@click.option("--modeler", metavar="NAME", help="For --seas: the name in the header; by default your login.")
@click.option("--member", type=int, help="For a study: export this member.")
@OVERWRITE
def export(
    file: str,
    output: str,
    seas: bool,
    quakeml: bool,
    stations: tuple[str, ...],
    modeler: str,
    member: int | None,
    overwrite: bool,
) -> None:
    """Write a run's snapshots or a plane's frames for ParaView; its time series for SEAS; or its catalogue."""
    from pyslab._cli import inputs
    from pyslab._results.seas import export_stations
    from pyslab._results.vtk import export_snapshots

    if (stations or modeler) and not seas:
        raise click.UsageError(f"{'--station' if stations else '--modeler'} goes with --seas.")
    if seas and quakeml:
        raise click.UsageError("Give either --seas or --quakeml.")
    result = inputs.open_run(file, member)
    if quakeml:
        from pyslab._results.quakeml import export_catalogue

        click.echo(f"Wrote {export_catalogue(result, output, overwrite)}")
    elif seas:
        click.echo(f"Wrote {export_stations(result, output, stations, Path(file).stem, modeler, overwrite)}")
    else:
        click.echo(f"Wrote {export_snapshots(result, output, overwrite)}")


@cli.command()
@FILE
@click.option("--output", "-o", metavar="HTML", help="The page; by default named after FILE.")
@click.option("--member", type=int, help="For a study: report on this member.")
@click.option("--gauge", "points", multiple=True, metavar="X,Z", help='A gauge, as in "50 mm,3 mm"; by default five.')
@click.option("--event", "events", multiple=True, type=int, help="An event for the gauges; by default the longest.")
def report(file: str, output: str | None, member: int | None, points: tuple[str, ...], events: tuple[int, ...]) -> None:
    """Write a page about a run or a study, which works offline and without pyslab."""
    from pyslab._cli import inputs
    from pyslab._report.page import write_report

    path = write_report(inputs.open_choice(file, member), file, output, inputs.read_points(points), events)
    click.echo(f"Wrote {path}")
