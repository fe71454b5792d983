"""The entry point of the command line."""

from typing import NoReturn

from pyslab._cli import computing_commands, crack_commands, fitting_commands, process, reading_commands
from pyslab._cli.group import cli

#: Importing those modules adds their commands to the group.
__all__ = ["cli", "computing_commands", "crack_commands", "fitting_commands", "main", "reading_commands"]

_TOGETHER = ("run", "collect", "reproduce", "verify", "boundary", "converge", "fit", "fit-steps", "record")


def main() -> NoReturn:
    """Run the command of this process."""
    process.run(cli, _TOGETHER)
