"""Faults in a DEVS model."""

from ddds_cli.errors import InputError


class DevsError(InputError):
    """The model breaks a rule of DEVS."""
