"""Whole commands, each in a new process."""

import subprocess
import sys
from tempfile import TemporaryDirectory

from harness import Figure, best_seconds


def trcal(*commands):
    with TemporaryDirectory() as folder:
        for command in commands:
            arguments = [sys.executable, "-m", "trcal", *command.split()]
            subprocess.run(arguments, cwd=folder, check=True, capture_output=True)


def figures():
    yield Figure("trcal --help", best_seconds(lambda: trcal("--help")), "s", at_most=0.3)
    yield Figure("trcal demo", best_seconds(lambda: trcal("demo"), 2), "s", at_most=15)
