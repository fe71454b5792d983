"""The commands of fracture mechanics."""

from pathlib import Path

import click

from pyslab._cli.group import FILE, SET, cli
from pyslab._errors import ConfigError
from pyslab._streams import deliver, remark


@cli.command("fit-crack")
@click.argument("config")
@click.argument("data")
@click.option("--angles", required=True, metavar="A,B,C", help="Of the three gauges, in degrees from x towards z.")
@click.option("--z", required=True, metavar="LENGTH", help="The rosette's height above the interface.")
@click.option("--speed", required=True, metavar="SPEED", help="The front's, negative if it ran along −x.")
@click.option("--columns", metavar="T,A,B,C", help="Those of the time and the gauges, by title or number.")
@click.option("--output", "-o", metavar="FIGURE", help="The figure; by default named after DATA.")
@SET
def fit_crack(
    config: str,
    data: str,
    angles: str,
    z: str,
    speed: str,
    columns: str | None,
    output: str | None,
    assignments: tuple[str, ...],
) -> None:
    """Find the fracture energy from a rosette's record of a passing front.

    CONFIG gives the material. DATA has the time and the three gauges' strains, which are in millionths if their titles
    say so, as in "g1 (ustrain)".
    """
    from pyslab import plots
    from pyslab._analysis import crack_fit
    from pyslab._cli import drawing, inputs
    from pyslab._input.rosette import read_rosette
    from pyslab._input.units import show

    picture = drawing.picture_path(output or f"{Path(data).stem}-crack.png")
    signals = read_rosette(data, angles.split(","), columns.split(",") if columns else None)
    found = crack_fit.fit_crack(inputs.read_config(config, assignments), signals, z, speed)
    deliver(
        f"fracture energy  {found.fracture_energy:.4g} J/m²\narrival          {show(found.arrival_time, 's', 9)}\n"
        f"misfit           {found.misfit:.2g}\n"
    )
    remark(f"Wrote {drawing.save(plots.crack_fit(found).figure, picture)}")


@cli.command("arrest-length")
@FILE
@click.option("--event", "events", type=int, multiple=True, help="Only this event, counted from 0.")
@click.option("--member", type=int, help="For a study: this member.")
def arrest_length(file: str, events: tuple[int, ...], member: int | None) -> None:
    """Print where fracture mechanics stops each event's crack, from the stress before it, and where it did stop."""
    import numpy as np

    from pyslab import plots, theory
    from pyslab._analysis.events import pick
    from pyslab._cli import inputs
    from pyslab._storage.tables import to_csv

    result, rows = inputs.open_run(file, member), []
    if not result.events:
        raise ConfigError(f"{file} has no events.")
    for index in events or range(len(result.events)):
        frame = result.frame(int(np.searchsorted(result.time, plots.moment_before(result, index))))
        predicted = theory.arrest_length(result.config, frame["shear_force"], frame["normal_force"])
        rows.append((index, predicted, pick(result.events, index).extent[1]))
    deliver(to_csv(("event", "predicted", "simulated"), rows))
