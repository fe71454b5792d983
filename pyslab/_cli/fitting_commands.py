"""The commands that read and fit a laboratory's records."""

import functools
from typing import Any

import click

from pyslab._cli.group import OVERWRITE, SET, cli

_OF_A_RECORD = (
    click.option(
        "--evolution",
        type=click.Choice(["aging", "ageing", "slip"], case_sensitive=False),
        default="aging",
        help="The law of the state; by default aging.",
    ),
    click.option("--law", multiple=True, help="A shipped law, or a file with formulas. Several are ranked."),
    click.option("--states", type=click.IntRange(1, 2), default=1, help="2 adds a second state variable."),
    click.option("--trend/--no-trend", default=True, help="Whether friction may also drift with displacement."),
    click.option("--stiffness", metavar="VALUE", help='If it is known, as in "0.003 /um" or "60 MPa/mm".'),
    click.option("--window", metavar="LENGTH[,LENGTH]", help="The displacement to fit before and after each step."),
    click.option("--start", metavar="TIME", help="Leave out the rows before this, by the record's clock."),
    click.option("--end", metavar="TIME", help="And those after this."),
    click.option("--columns", metavar="T,X,MU", help="Those of time, displacement and friction, by title or number."),
    click.option("--unit", default="", metavar="UNIT", help="That of the displacement, if its title gives none."),
    click.option("--normal-stress", metavar="VALUE", help="If the record has no column of it."),
    click.option("--stretches", metavar="FILE", help="A timeline of your own, with start, end and kind."),
    click.option("--at", metavar="TIME,...", help="Fit the steps near these times, and no others."),
)


def _record_options(command: Any) -> Any:
    return functools.reduce(lambda inner, option: option(inner), reversed(_OF_A_RECORD), command)


@cli.command()
@click.argument("data")
@click.option("--output", "-o", metavar="FOLDER", help="It gets the tables, the figures and one page with them all.")
@_record_options
@click.option("--member", type=int, metavar="N", help="If DATA is a study: which of its runs.")
@click.option("--quiet", "-q", is_flag=True, help="Do not show the progress.")
def record(data: str, **options: Any) -> None:
    """Read a whole experiment: its timeline, steps, holds and stick-slip.

    DATA is a laboratory's table of time, displacement and friction, or the result of a run.
    """
    from pyslab._cli import fits

    fits.record(data, **options)


@cli.command("fit-steps")
@click.argument("data")
@_record_options
@click.option("--csv", "as_csv", is_flag=True, help="Print every column as CSV, in SI units.")
@click.option("--output", "-o", metavar="FIGURE", help="The figure; by default named after DATA.")
def fit_steps(data: str, **options: Any) -> int:
    """Fit a, b and D_c to each step in speed of a laboratory's record."""
    from pyslab._cli import fits

    return fits.steps(data, **options)


@cli.command()
@click.argument("config")
@click.argument("data", required=False)
@click.option(
    "--vary",
    "varied",
    required=True,
    multiple=True,
    metavar="KEY[=LOW:HIGH]",
    help="A setting to fit. One bound may be left out. By default it may change tenfold.",
)
@click.option(
    "--record",
    "records",
    multiple=True,
    metavar="FILE",
    help="In place of DATA: an experiment that brings its own drive. Several share the values.",
)
@click.option("--trend/--no-trend", default=True, help="Whether the friction of each --record may also drift.")
@click.option("--to", type=click.Choice(["friction", "force"]), help="What to match; by default what DATA has.")
@click.option("--columns", metavar="T,VALUE", help="Those of the time and of that, by title or number.")
@click.option("--weights", metavar="COLUMN", help="It multiplies the squares of the residuals.")
@click.option("--residuals", metavar="FILE.py:FUNCTION", help="In place of DATA: gives an array for a result.")
@click.option("--output", "-o", metavar="TOML", help="The fitted configuration. A figure goes beside it.")
@SET
@OVERWRITE
@click.option("--quiet", "-q", is_flag=True, help="Do not show each round's values.")
def fit(config: str, data: str | None, **options: Any) -> None:
    """Vary settings of CONFIG until it matches DATA, a record of friction or force against time.

    A fit that was stopped goes on when it is run again. Under mpirun, the ranks share the runs.
    """
    from pyslab._cli import fits

    fits.settings(config, data, **options)
