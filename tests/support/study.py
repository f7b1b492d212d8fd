"""examples/sidelobe_study.py, as a module."""

from pathlib import Path
from runpy import run_path
from types import SimpleNamespace

study = SimpleNamespace(**run_path(str(Path(__file__).parents[2] / "examples/sidelobe_study.py")))
