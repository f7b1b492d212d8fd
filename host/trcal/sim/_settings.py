"""The ``[virtual]`` table of an array's file."""

from dataclasses import asdict, dataclass

from trcal._base.errors import InputError
from trcal._core.virtual import MemoryKind
from trcal._files.text import Keys
from trcal._maths.geometry import Array
from trcal._maths.rf_model import ROOM_C

_SPREADS = ("antenna_gain_db", "antenna_phase_deg", "misplacement_mm")


@dataclass(frozen=True)
class Settings:
    """What an array's file says of its virtual twin. `spreads` go to `RfModel`."""

    seed: int
    temperature_c: float
    noise_db: float
    spreads: dict[str, float]
    memory: MemoryKind
    drifts: list[tuple[int, str, float, float]]
    faults: list[tuple[int, str]]


def read_settings(array: Array, source: str) -> Settings:
    """Check the table and fill in the defaults."""
    keys = Keys(array.virtual, f"{source}, [virtual]")
    memory = keys.table("memory")
    drifts = [Keys(item, f"{keys.place}, drift") for item in keys.get_list("drift", dict, [])]
    faults = [Keys(item, f"{keys.place}, fault") for item in keys.get_list("fault", dict, [])]
    sizes = {name: memory.get(name, int, usual) for name, usual in asdict(MemoryKind()).items()}
    try:
        kind = MemoryKind(**sizes)
    except InputError as error:
        raise InputError(f"{memory.place}: {error}") from None
    settings = Settings(
        seed=keys.get("seed", int, 0),
        temperature_c=keys.get("temperature_c", float, ROOM_C),
        noise_db=keys.get("noise_db", float, -75.0),
        spreads={name: keys.require(name, float) for name in _SPREADS if name in keys},
        memory=kind,
        drifts=[
            (
                drift.require("element", int),
                drift.require("path", str),
                drift.get("gain_db", float, 0.0),
                drift.get("phase_deg", float, 0.0),
            )
            for drift in drifts
        ],
        faults=[(fault.require("element", int), fault.require("kind", str)) for fault in faults],
    )
    for table in (keys, memory, *drifts, *faults):
        table.finish()
    if min([settings.seed, -settings.noise_db, *settings.spreads.values()]) < 0:
        raise InputError(f"{keys.place}: noise_db must be negative, and the seed and spreads not")
    return settings
