"""From phased-array bench measurements to calibrated beams."""

from trcal._base.errors import InputError, InstrumentError, LinkError, TrcalError

__all__ = ["InputError", "InstrumentError", "LinkError", "TrcalError"]
