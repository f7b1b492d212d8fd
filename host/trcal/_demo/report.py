"""The demo's HTML report."""

from collections.abc import Mapping

from trcal._base.types import Complexes, Floats
from trcal._demo.result import DemoResult
from trcal._maths.geometry import Array
from trcal._plots.beams import beam_figure
from trcal._plots.report import Section, write_report
from trcal.insitu._outputs import report_sections
from trcal.tables._report import modules_section

_HEADINGS = ("Element", "Path", "Injected (dB)", "Injected (°)", "Found (dB)", "Found (°)")


def write_demo_report(
    result: DemoResult,
    array: Array,
    weights: Mapping[str, Complexes],
    toward: tuple[Floats, Floats],
) -> None:
    """Write the verdict, then the beam before and after, the tables and the check."""
    beam = Section(
        "The beam",
        "Before, the modules get the codes that their data sheet suggests. After, the controller "
        "steers with each module's table and the antenna correction. Both patterns come from the "
        "virtual array's true excitations, with isotropic elements.",
        [beam_figure(array, weights, array.frequency_hz, toward=toward)],
    )
    columns = zip(*(vars(drift).values() for drift in result._drifts), strict=True)
    injected = Section(
        "In the field",
        "After the baseline, these paths were made to drift. The check found them from the "
        "coupling between elements alone.",
        tables=[dict(zip(_HEADINGS, columns, strict=True))],
    )
    verdict = (
        "Calibration took the peak sidelobe from {before:.1f} dB to {after:.1f} dB.\n"
        "Exact weights give {ideal:.1f} dB. ".format(**result.peak_sidelobe_db)
        + f"The error of the {array.elements} modules fell from {result._built.before} to "
        f"{result._built.after}. All of this ran on a virtual array, not on hardware."
    )
    write_report(
        result.output / "report.html",
        title="trcal demo",
        ok=result.ok,
        verdict=verdict,
        sections=[beam, modules_section(result._built), injected, *report_sections(result._check)],
    )
