"""The ``trcal`` command: a thin skin over the Python calls. Nothing here is public."""

from trcal.cli._app import main

__all__ = ["main"]
