"""The errors that trcal raises on purpose. Each message is one line that names the cause."""


class TrcalError(Exception):
    """The base of every deliberate error."""

    exit_status = 2


class InputError(TrcalError, ValueError):
    """A file, option or argument cannot be used."""


class LinkError(TrcalError):
    """The controller cannot be reached, or refused a command."""

    exit_status = 3


class InstrumentError(TrcalError):
    """A bench instrument cannot be reached, or reported an error."""

    exit_status = 3
