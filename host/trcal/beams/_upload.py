"""What a controller stores for steering: the layout and the antenna correction."""

from collections.abc import Mapping

from trcal._base.errors import InputError
from trcal._base.types import FilePath
from trcal._core.steer import SHAPES
from trcal._files.correction import read_errors
from trcal._files.tapers import load_taper
from trcal._link.controller import CORRECTION, LAYOUT, Controller, connect
from trcal._link.port import Port
from trcal._maths.correction import ElementErrors, decode_correction, encode_correction
from trcal._maths.layout import encode_layout, layout_tapers
from trcal.beams._book import Job
from trcal.beams._result import CorrectionResult
from trcal.beams._warnings import correction_warnings


def correction_image(
    correction: ElementErrors | FilePath, elements: int, columns: Mapping[str, str] | None
) -> bytes:
    """Encode errors, naming their file in any complaint."""
    if isinstance(correction, ElementErrors):
        return encode_correction(correction, elements)
    errors = read_errors(correction, columns)
    try:
        return encode_correction(errors, elements)
    except InputError as error:
        raise InputError(f"{correction}: {error}") from None


def store_layout(controller: Controller, job: Job) -> None:
    """Store the array with the job's tapers. The other direction keeps those that it has."""
    mine, other = ("tx", "rx") if job.path.startswith("tx") else ("rx", "tx")
    stored = controller.read(LAYOUT)
    if stored:
        kept = layout_tapers(stored, other)
    else:
        kept = [load_taper(job.array, None, shape) for shape in SHAPES]
    controller.store(LAYOUT, encode_layout(job.array, **{mine: job.tapers, other: kept}))


def store_correction(controller: Controller, image: bytes) -> tuple[bool, list[str]]:
    """Replace the correction. Return whether it changed, and warn of paths that lose it."""
    new, stored = decode_correction(image)[0], controller.read(CORRECTION)
    if not (new or stored):
        return False, []
    before = decode_correction(stored)[0].paths if stored and new else ()
    lost = [path or "the other paths" for path in before if not {path, ""} & set(new.paths)]
    warning = f"the stored correction also covered {', '.join(lost)}, and the new one does not"
    return controller.store(CORRECTION, image), [warning] if lost else []


def upload_correction(
    correction: ElementErrors | FilePath,
    *,
    port: Port | str,
    columns: Mapping[str, str] | None = None,
) -> CorrectionResult:
    """Store measured errors in the controller, in place of any that it holds."""
    errors = read_errors(correction, columns)
    with connect(port) as controller:
        elements = controller.elements
        image = correction_image(correction, elements, columns)
        changed, warnings = store_correction(controller, image)
    for path in errors.paths:
        warnings += correction_warnings(errors, path, elements)
    return CorrectionResult(errors.paths, len(image), changed, tuple(warnings))


def clear_correction(port: Port | str) -> CorrectionResult:
    """Have the controller steer without an antenna correction."""
    return upload_correction(ElementErrors._join([]), port=port)
