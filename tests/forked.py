"""Runs the command line in a fork of a process that has done its imports, which take most of a short command."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

_PATH = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["warmed"])


def _main(arguments, folder, environment, output):
    from pyslab._cli.main import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for stream in (1, 2):
        os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv = ["pyslab", *arguments]
    main()


def run(arguments, timeout):
    """The exit code, and what it printed."""
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as output:
        process = _SERVER.Process(target=_main, args=(arguments, os.getcwd(), dict(os.environ), output.name))
        with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(_PATH)):  # the server takes no other path
            process.start()
        process.join(timeout)
        process.kill()
        process.join()
        return process.exitcode, output.read()
