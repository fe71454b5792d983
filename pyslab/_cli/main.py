"""The commands and their options. Each imports what it needs when it runs, so that `--help` is quick."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import click

from pyslab._cli import process
from pyslab._running.control import Control
from pyslab._streams import deliver

_SET = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help='Change a setting, as in experiment.duration="0.2 s".',
)
_OVERWRITE = click.option("--overwrite", is_flag=True, help="Replace what is there.")
_FILE = click.argument("file")
_TOGETHER = ("run", "collect", "reproduce", "verify", "boundary", "converge")


def _job_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        click.option("--quiet", "-q", is_flag=True, help="Show no progress."),
        click.option("--threads", default=1, show_default=True, help="OpenMP threads, for large lattices."),
        click.option(
            "--checkpoint-interval", default="10", metavar="TIME", help="Wall time between checkpoints: 10 s."
        ),
        click.option("--max-time", metavar="TIME", help="Stop cleanly after this wall time, as in 90min or 1:30:00."),
        click.option(
            "--job-file",
            metavar="FILE",
            help="For job scripts: stop once it has the line `stop`, and add the exit code to it.",
        ),
        _OVERWRITE,
    ):
        command = option(command)
    return command


def _control(quiet: bool, job_file: str | None, **options: Any) -> Control:
    """Signals are caught first, because the imports that follow take a moment."""
    control = Control(job_file)
    click.get_current_context().obj.append(control.job_file)
    control.listen()
    return control.configure(progress=not quiet, **options)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="pyslab", prog_name="pyslab")
def cli() -> None:
    """Simulate how a frictional interface breaks. Try: pyslab run fast-slow-fast -o front.h5

    Exit codes: 0 done, 1 a run or member failed, 2 bad input, 75 stopped and can be continued.
    """


@cli.command()
@click.argument("config")
@click.option("--output", "-o", metavar="FILE", help="The result; by default named after CONFIG.")
@_SET
@_job_options
@click.option("--part", default="", metavar="N/TOTAL", help="Do one share of a study, as a task of a job array.")
@click.option(
    "--measure", metavar="FILE.py:FUNCTION", help="Add the numbers that it gives for each member to the table."
)
def run(
    config: str, output: str | None, assignments: tuple[str, ...], part: str, measure: str | None, **options: Any
) -> int:
    """Run a simulation or a study; run again to continue it.

    CONFIG is a TOML file or a preset, such as reference, fast-slow-fast, slip-weakening, rate-state,
    pmma-side, tpv205 or bp1; `pyslab info` lists them all. Under mpirun, the ranks share a study's members.
    """
    control = _control(**options)
    from pyslab._cli import jobs

    return jobs.run(config, output, assignments, part, measure, control)


@cli.command()
@click.argument("config")
@click.argument("key")
@click.option("--low", required=True, metavar="VALUE", help="One end of the range.")
@click.option("--high", required=True, metavar="VALUE", help="The other.")
@click.option("--tolerance", metavar="VALUE", help="How closely to find it; by default a hundredth of the range.")
@click.option(
    "--test",
    default="front_type",
    show_default=True,
    metavar="OUTCOME",
    help="A column of the summary, COLUMN=VALUE, or FILE.py:FUNCTION.",
)
@click.option("--output", "-o", required=True, metavar="FILE", help="The study that holds the runs.")
@_SET
@_job_options
def boundary(
    config: str,
    key: str,
    low: str,
    high: str,
    tolerance: str | None,
    test: str,
    output: str,
    assignments: tuple[str, ...],
    **options: Any,
) -> int:
    """Find where an outcome changes along the setting KEY, at every point of CONFIG's sweep. Prints CSV."""
    control = _control(**options)
    from pyslab._cli import jobs

    return jobs.boundary(config, assignments, key, (low, high, tolerance), test, output, control)


@cli.command()
@click.argument("config")
@click.option("--output", "-o", metavar="FILE", help="The study of the levels; by default named after CONFIG.")
@click.option("--levels", default="1,2,4", show_default=True, help="What numerics.refine is multiplied by.")
@click.option("--measure", metavar="FILE.py:FUNCTION", help="Also follow the numbers that it gives for a result.")
@_SET
@_job_options
def converge(
    config: str, output: str | None, levels: str, measure: str | None, assignments: tuple[str, ...], **options: Any
) -> int:
    """Run CONFIG on finer and finer lattices, and tell how its results converge. A figure goes beside FILE."""
    control = _control(**options)
    from pyslab._cli import jobs

    return jobs.converge(config, output, levels, measure, assignments, control)


@cli.command()
@_FILE
@click.option("--at", required=True, metavar="TIME", help="The moment to continue from.")
@click.option("--output", "-o", required=True, metavar="NEW", help="The new result.")
@_SET
@click.option("--widen", metavar="WIDTH", help="Widen the junction forces to this force width.")
@click.option("--blocks", metavar="FIRST:END", help="Widen only these blocks; END is one past the last.")
@click.option("--member", type=int, help="Branch from this member, if FILE is a study.")
@_job_options
def branch(
    file: str,
    at: str,
    output: str,
    assignments: tuple[str, ...],
    widen: str | None,
    blocks: str | None,
    member: int | None,
    **options: Any,
) -> int:
    """Continue from a moment of a run, with changes."""
    control = _control(**options)
    from pyslab._cli import jobs

    return jobs.branch(file, member, at, output, assignments, widen, blocks, control)


@cli.command()
@_FILE
def collect(file: str) -> int:
    """Gather the work done so far into FILE, as after a job array."""
    from pyslab._cli import jobs

    return jobs.collect(file)


@cli.command()
@click.argument("items", nargs=-1)
@click.option("--output", "-o", default="paper", metavar="DIR", show_default=True, help="Where everything goes.")
@click.option("--quick", is_flag=True, help="Fewer points, and adaptive stepping.")
@click.option("--seed", default=1, show_default=True, help="Picks a set of seeds that no other value shares.")
@click.option("--list", "only_list", is_flag=True, help="Name the items, and do nothing.")
@_job_options
def reproduce(items: tuple[str, ...], output: str, quick: bool, seed: int, only_list: bool, **options: Any) -> int:
    """Redo the paper's results, or the named ITEMS, and score them."""
    control = _control(**options)
    from pyslab._checks.paper.suite import SUITE
    from pyslab._cli import jobs

    return jobs.score(SUITE, items, output, quick, seed, only_list, control)


@cli.command()
@click.argument("items", nargs=-1)
@click.option("--output", "-o", default="verification", metavar="DIR", show_default=True, help="Where everything goes.")
@click.option("--list", "only_list", is_flag=True, help="Name the items, and do nothing.")
@_job_options
def verify(items: tuple[str, ...], output: str, only_list: bool, **options: Any) -> int:
    """Run the SCEC benchmarks and the exact results, or the named ITEMS, and score them."""
    control = _control(**options)
    from pyslab._checks.verification.suite import SUITE
    from pyslab._cli import jobs

    return jobs.score(SUITE, items, output, False, 1, only_list, control)


@cli.command()
@click.argument("preset", default="reference")
@click.option("--output", "-o", metavar="FILE", help="Where to write it; - for standard output.")
@click.option("--config", metavar="FILE", help="For a job script: the configuration that it runs.")
@click.option("--result", metavar="FILE", help="For a job script: the result that it writes.")
@_OVERWRITE
def init(preset: str, output: str | None, config: str | None, result: str | None, overwrite: bool) -> None:
    """Write a commented configuration, or a job script, to start from.

    PRESET is one of those of `run`, or for SLURM: job-run, job-study, job-array or job-collect.
    """
    from pyslab._cli import starters

    starters.write(preset, output, {"config": config, "result": result}, overwrite)


@cli.command()
@click.argument("config")
@_SET
def check(config: str, assignments: tuple[str, ...]) -> None:
    """Validate CONFIG, and show derived values and the expected cost."""
    from pyslab._cli import inputs, reports

    deliver(reports.check(inputs.read_config(config, assignments)) + "\n")


@cli.command()
@click.argument("file", required=False)
def info(file: str | None) -> None:
    """Describe a result or a job's progress; with no FILE, this installation."""
    from pyslab._cli import reports

    deliver((reports.installation() if file is None else reports.describe_file(file)) + "\n")


@cli.command()
@_FILE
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
@_FILE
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
        ],
        case_sensitive=False,
    ),
    help="What to draw of a run.",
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
@_FILE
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
@_FILE
@click.option("--output", "-o", required=True, metavar="DIR", help="The folder for the files.")
@click.option("--seas", is_flag=True, help="Write time series on a half-space's fault, in the SEAS columns and units.")
@click.option("--station", "stations", multiple=True, metavar="LENGTH", help="For --seas: a position; by default 12.")
@click.option("--member", type=int, help="For a study: export this member.")
@_OVERWRITE
def export(file: str, output: str, seas: bool, stations: tuple[str, ...], member: int | None, overwrite: bool) -> None:
    """Write a run's lattice snapshots for ParaView, or its time series for the SEAS benchmarks."""
    from pyslab._cli import inputs
    from pyslab._results.seas import export_stations
    from pyslab._results.vtk import export_snapshots

    if stations and not seas:
        raise click.UsageError("--station goes with --seas.")
    result = inputs.open_run(file, member)
    if seas:
        click.echo(f"Wrote {export_stations(result, output, stations, Path(file).stem, overwrite)}")
    else:
        click.echo(f"Wrote {export_snapshots(result, output, overwrite)}")


@cli.command()
@_FILE
@click.option("--output", "-o", metavar="HTML", help="The page; by default named after FILE.")
@click.option("--member", type=int, help="For a study: report on this member.")
def report(file: str, output: str | None, member: int | None) -> None:
    """Write a page about a run or a study, which works offline and without pyslab."""
    from pyslab._cli import inputs
    from pyslab._report.page import write_report

    click.echo(f"Wrote {write_report(inputs.open_choice(file, member), file, output)}")


def main() -> NoReturn:
    """The entry point."""
    process.run(cli, _TOGETHER)
