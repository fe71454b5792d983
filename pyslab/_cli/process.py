"""What surrounds every command: its streams, its place among ranks, and its exit code."""

import contextlib
import faulthandler
import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Collection
from typing import Any, NoReturn

import click

from pyslab._ensemble.launcher import abort, is_left_unwatched, is_shared, launched, running_mpi, wants_mpi
from pyslab._errors import ConfigError, PyslabError, PyslabWarning, StorageError, WriteError
from pyslab._running.control import EXIT_STOPPED, Stopped
from pyslab._running.job_file import JobFile
from pyslab._streams import protect

#: How long a rank that has failed waits to join the others, in order to end them.
_JOINING_SECONDS = 20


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
    code, message, shared = _outcome(commands, job_files)
    # With KillOnBadExit, the first rank to exit gets the others a SIGTERM, and srun would return 143.
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    if message and (rank == 0 or not shared):
        _say(f"Rank {rank}: {message}" if rank else message)
    for job_file in job_files if rank == 0 else []:
        job_file.record(code)
    if message and not shared and name in together:
        _end_job(code)
    sys.exit(code)


def _outcome(commands: click.Group, job_files: list[JobFile]) -> tuple[int, str, bool]:
    """The exit code, any message, and whether all ranks have the same."""
    try:
        return commands(prog_name="pyslab", standalone_mode=False, obj=job_files) or 0, "", True
    except click.ClickException as error:
        error.show(text := io.StringIO())
        return error.exit_code, text.getvalue().rstrip(), False
    except (click.Abort, Stopped):
        return EXIT_STOPPED, "Stopped. Run the same command to continue.", True
    except PyslabError as error:
        bad_input = isinstance(error, ConfigError | StorageError) and not isinstance(error, WriteError)
        return 2 if bad_input else 1, str(error), is_shared(error)
    except MemoryError as error:
        return 1, "Out of memory. Use a smaller lattice, fewer junctions, or fewer ranks on a node.", is_shared(error)
    except Exception as error:
        return 1, traceback.format_exc().rstrip(), is_shared(error)


def _end_job(code: int) -> None:
    """The other ranks may be waiting for this one, even inside MPI's start. Only MPI or the launcher can end them."""
    if wants_mpi() and is_left_unwatched() and not running_mpi():
        # It needs no Python to fire, and MPI's start never returns if another rank has gone.
        faulthandler.dump_traceback_later(_JOINING_SECONDS, exit=True, file=os.open(os.devnull, os.O_WRONLY))
        with contextlib.suppress(Exception):
            from pyslab._ensemble.world import find_world

            find_world()
    abort(code)


def _say(message: str) -> None:
    click.echo(message, err=True)


def _show_warning(message: Warning | str, category: type[Warning], *place: Any) -> None:
    plain = issubclass(category, PyslabWarning)
    _say(f"warning: {message}" if plain else warnings.formatwarning(message, category, *place[:2]))
