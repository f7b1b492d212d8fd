"""The largest inputs that trcal accepts. docs/files.md lists them."""

from trcal._base.errors import InputError

MAX_FILE_BYTES = 1 << 30
MAX_ELEMENTS = 65_000
MAX_STATES = 1 << 20
MAX_GRID_POINTS = 1 << 24
MAX_APERTURE_WAVELENGTHS = 2_000
MAX_FAR_FIELD_POINTS = 4_000_000
MAX_PATTERN_SAMPLES = 1 << 25
MAX_CODE = 65_535
MAX_INPUT_FILES = 4_000_000
MAX_BOOK_CODES = 1 << 24
MAX_REFINED_ELEMENTS = 4096
MAX_STEERING_ELEMENTS = 1024
MAX_INTERFEROMETRY_ELEMENTS = 64
MAX_TURNING_ELEMENTS = 64
MAX_READINGS = 1 << 27
MAX_SWEEP_POINTS = 20_001
MAX_TRIALS = 100_000_000


def check_limit(count: float, limit: int, what: str) -> None:
    """Refuse more than `limit` of `what`, a plural that may start with a file's name."""
    if count > limit:
        raise InputError(f"{what}: {count:,.0f} is more than the limit of {limit:,}")
