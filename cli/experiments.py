"""ngcflow simulate, reproduce and calibrate."""

from ngcflow.cli.options import Command

COMMANDS: tuple[Command, ...] = ()
