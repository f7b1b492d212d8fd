"""State measurements, however they were saved. docs/measurements.md describes what is read."""

from trcal._files.states.model import StateOptions, StateSet
from trcal._files.states.reading import read_states

__all__ = ["StateOptions", "StateSet", "read_states"]
