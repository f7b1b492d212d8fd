"""The sizes of the elements' errors: as typed, and as a table build found them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import FilePath, Floats
from trcal._base.words import listed
from trcal._files.manifest import manifest_file, read_manifest
from trcal._maths.geometry import Array
from trcal.tolerance._checks import MOST_RMS_GAIN_DB, MOST_RMS_PHASE_DEG, per_element


def choose_path(held: Sequence[str], wanted: str | None, source: str) -> str:
    """Return the path that was asked for, or the only one that there is."""
    if wanted is None and len(held) == 1:
        return held[0]
    if wanted is None:
        raise InputError(f"{source} has the paths {listed(filter(None, held))}: name one")
    if parse_path(wanted) not in held:
        raise InputError(f"{source} has no path {parse_path(wanted)}; it has {listed(held)}")
    return parse_path(wanted)


def table_errors(manifest: FilePath, array: Array, path: str | None, kind: str) -> Floats:
    """Return the ``rms`` or ``worst`` errors of a build, as [(gain_db, phase_deg), element].

    If the array does not say which module sits where, every element gets the RMS or the worst of
    the whole lot.
    """
    source, modules = str(manifest_file(manifest)), read_manifest(manifest)["modules"]
    held = sorted({name for module in modules.values() for name in module["paths"]})
    if not held:
        raise InputError(f"{source}: lists no modules")
    path = choose_path(held, path, source)
    entries = {name: each["paths"][path] for name, each in modules.items() if path in each["paths"]}
    placed = array.modules if len(modules) > 1 else None
    if missing := [serial for serial in placed or () if serial not in entries]:
        raise InputError(f"{source}: has no {path} table for the module {listed(missing)}")
    keys = f"{kind}_gain_db", f"{kind}_phase_deg"
    rows = [[entries[serial].get(key) for serial in placed or entries] for key in keys]
    if not all(isinstance(size, int | float) and 0 <= size <= 360 for row in rows for size in row):
        raise InputError(f"{source}: is damaged: a module's {' or '.join(keys)} is not a size")
    sizes = np.array(rows, dtype=float)
    if placed:
        return sizes
    pooled = np.sqrt(np.mean(sizes**2, axis=1)) if kind == "rms" else sizes.max(axis=1)
    return np.outer(pooled, np.ones(array.elements))


def standard_deviations(
    array: Array,
    rms_gain_db: ArrayLike,
    rms_phase_deg: ArrayLike,
    manifest: FilePath | None,
    path: str | None,
) -> tuple[Floats, Floats]:
    """Return each element's RMS errors. Those of a manifest add to the others in power."""
    gain = per_element(rms_gain_db, "the RMS gain error in dB", MOST_RMS_GAIN_DB, array.elements)
    phase = per_element(
        rms_phase_deg, "the RMS phase error in degrees", MOST_RMS_PHASE_DEG, array.elements
    )
    if manifest is not None:
        gain, phase = np.hypot([gain, phase], table_errors(manifest, array, path, "rms"))
    return gain, phase
