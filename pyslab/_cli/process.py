"""What surrounds every command: its streams, its place among ranks, and its exit code."""

import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Collection
from typing import Any, NoReturn

import click

from pyslab._ensemble.launcher import LauncherError, abort, launched, running_mpi
from pyslab._errors import ConfigError, PyslabError, PyslabWarning, StorageError, WriteError
from pyslab._running.control import EXIT_STOPPED, Stopped
from pyslab._running.job_file import JobFile
from pyslab._streams import protect


def run(commands: click.Group, together: Collection[str]) -> NoReturn:
    """Run the command of this process. Under a launcher, those in `together` are shared by the ranks."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["MPLBACKEND"] = "agg"
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    protect()
    rank, name = launched()[0], (sys.argv[1:] or [""])[0]
    if rank and name not in together:
        _say(f"Rank {rank} leaves `pyslab {name}` to rank 0. To have each rank run its own, set PYSLAB_MPI=off.")
        sys.exit(0)
    job_files: list[JobFile] = []
    code, message, everyone = _outcome(commands, job_files)
    # With KillOnBadExit, the first rank to exit gets the others a SIGTERM, and srun would return 143.
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    if message and (rank == 0 or everyone):
        _say(message)
    elif message and not running_mpi():
        _say(f"Rank {rank}: {message.splitlines()[-1]}")
        code = 0  # with no MPI to wait in, its error could get rank 0 killed before that has said why
    for job_file in job_files if rank == 0 else []:
        job_file.record(code)
    sys.exit(code)


def _outcome(commands: click.Group, job_files: list[JobFile]) -> tuple[int, str, bool]:
    """The exit code, any message, and whether each rank has to give it."""
    try:
        return commands(prog_name="pyslab", standalone_mode=False, obj=job_files) or 0, "", False
    except click.ClickException as error:
        error.show(text := io.StringIO())
        return error.exit_code, text.getvalue().rstrip(), False
    except (click.Abort, Stopped):
        return EXIT_STOPPED, "Stopped. Run the same command to continue.", False
    except PyslabError as error:
        bad_input = isinstance(error, ConfigError | StorageError) and not isinstance(error, WriteError)
        return 2 if bad_input else 1, str(error), isinstance(error, LauncherError)
    except MemoryError:
        return 1, "Out of memory. Use a smaller lattice, fewer junctions, or fewer ranks on a node.", False
    except Exception:
        traceback.print_exc()
        abort(1)
        return 1, "", False


def _say(message: str) -> None:
    click.echo(message, err=True)


def _show_warning(message: Warning | str, category: type[Warning], *place: Any) -> None:
    plain = issubclass(category, PyslabWarning)
    _say(f"warning: {message}" if plain else warnings.formatwarning(message, category, *place[:2]))
