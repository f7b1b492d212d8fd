"""Tables in module memory: flash, verify, read, status and rollback."""

from trcal.device._flash import flash
from trcal.device._inspect import read, status, verify
from trcal.device._result import DeviceResult, ModuleOutcome
from trcal.device._rollback import rollback

__all__ = ["DeviceResult", "ModuleOutcome", "flash", "read", "rollback", "status", "verify"]
