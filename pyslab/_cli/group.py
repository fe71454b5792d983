"""The group that holds the commands, and the options that several of them share."""

from collections.abc import Callable
from typing import Any

import click

from pyslab._running.control import Control

SET = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help='Change a setting, as in experiment.duration="0.2 s".',
)
OVERWRITE = click.option("--overwrite", is_flag=True, help="Replace what is there.")
FILE = click.argument("file")


def job_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Those of every command that can be stopped and continued."""
    for option in (
        click.option("--quiet", "-q", is_flag=True, help="Show no progress."),
        click.option(
            "--threads",
            default=1,
            show_default=True,
            help="Threads that share each run, for large lattices and planes.",
        ),
        click.option(
            "--checkpoint-interval", default="10", metavar="TIME", help="Wall time between checkpoints: 10 s."
        ),
        click.option("--max-time", metavar="TIME", help="Stop cleanly after this wall time, as in 90min or 1:30:00."),
        click.option(
            "--job-file",
            metavar="FILE",
            help="For job scripts: stop once it has the line `stop`, and add the exit code to it.",
        ),
        OVERWRITE,
    ):
        command = option(command)
    return command


def make_control(quiet: bool, job_file: str | None, **options: Any) -> Control:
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
