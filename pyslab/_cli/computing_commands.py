"""The commands that compute. Each imports what it needs when it runs, so that `--help` is quick."""

from typing import Any

import click

from pyslab._cli.group import FILE, SET, cli, job_options, make_control


@cli.command()
@click.argument("config")
@click.option("--output", "-o", metavar="FILE", help="The result; by default named after CONFIG.")
@SET
@job_options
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
    control = make_control(**options)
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
@SET
@job_options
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
    control = make_control(**options)
    from pyslab._cli import jobs

    return jobs.boundary(config, assignments, key, (low, high, tolerance), test, output, control)


@cli.command()
@click.argument("config")
@click.option("--output", "-o", metavar="FILE", help="The study of the levels; by default named after CONFIG.")
@click.option("--levels", default="1,2,4", show_default=True, help="What numerics.refine is multiplied by.")
@click.option("--measure", metavar="FILE.py:FUNCTION", help="Also follow the numbers that it gives for a result.")
@SET
@job_options
def converge(
    config: str, output: str | None, levels: str, measure: str | None, assignments: tuple[str, ...], **options: Any
) -> int:
    """Run CONFIG on finer and finer lattices, and tell how its results converge. A figure goes beside FILE."""
    control = make_control(**options)
    from pyslab._cli import jobs

    return jobs.converge(config, output, levels, measure, assignments, control)


@cli.command()
@FILE
@click.option("--at", required=True, metavar="TIME", help="The moment to continue from.")
@click.option("--output", "-o", required=True, metavar="NEW", help="The new result.")
@SET
@click.option("--widen", metavar="WIDTH", help="Widen the junction forces to this force width.")
@click.option("--blocks", metavar="FIRST:END", help="Widen only these blocks; END is one past the last.")
@click.option("--member", type=int, help="Branch from this member, if FILE is a study.")
@job_options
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
    control = make_control(**options)
    from pyslab._cli import jobs

    return jobs.branch(file, member, at, output, assignments, widen, blocks, control)


@cli.command()
@FILE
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
@job_options
def reproduce(items: tuple[str, ...], output: str, quick: bool, seed: int, only_list: bool, **options: Any) -> int:
    """Redo the paper's results, or the named ITEMS, and score them."""
    control = make_control(**options)
    from pyslab._checks.paper.suite import SUITE
    from pyslab._cli import jobs

    return jobs.score(SUITE, items, output, quick, seed, only_list, control)


@cli.command()
@click.argument("items", nargs=-1)
@click.option("--output", "-o", default="verification", metavar="DIR", show_default=True, help="Where everything goes.")
@click.option("--list", "only_list", is_flag=True, help="Name the items, and do nothing.")
@job_options
def verify(items: tuple[str, ...], output: str, only_list: bool, **options: Any) -> int:
    """Run the SCEC benchmarks and the exact results, or the named ITEMS, and score them."""
    control = make_control(**options)
    from pyslab._checks.verification.suite import SUITE
    from pyslab._cli import jobs

    return jobs.score(SUITE, items, output, False, 1, only_list, control)
