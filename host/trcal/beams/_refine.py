"""Choosing the codes of all elements together, for each beam of a book."""

from dataclasses import replace

import numpy as np

from trcal._base.limits import MAX_REFINED_ELEMENTS, check_limit
from trcal._base.types import Complexes, Ints, Progress
from trcal._maths.beams.metrics import radiated_power, sidelobe_and_widths
from trcal._maths.geometry import phase_factors
from trcal._maths.polar import from_polar, to_db, to_deg
from trcal._maths.steering.refine import one_blas_thread, refine_beam
from trcal._maths.steering.sidelobes import SidelobeRegion
from trcal.beams._book import Book, Job
from trcal.beams._modules import Modules
from trcal.beams._result import Refinement

_MOST_LOSS_DB = 0.5
_LOSS_AIMS_DB = (0.35, 0.1)
"""The second is for a beam that overshoots the first, as few or coarse elements can."""
_LEAST_GAIN_DB = 0.1
"""A smaller fall of the sidelobe is not worth any loss, and may be a rounding of the tables."""


class _Refiner:
    def __init__(self, job: Job, modules: Modules) -> None:
        self._job, self._modules = job, modules
        self._region = SidelobeRegion(job.array, job.taper, job.frequency_hz)
        self._errors = job.element_errors()

    def _measure(self, weights: Complexes, direction: tuple[float, float]) -> tuple[float, ...]:
        job = self._job
        return sidelobe_and_widths(
            job.array, weights, job.frequency_hz, toward=direction, shape=job.shape
        )

    def improve(
        self, direction: tuple[float, float], scale_db: float, gains: Complexes, codes: Ints
    ) -> tuple[float, float, float, float]:
        """Replace `codes` (gain and phase, by element) if better ones are found.

        `gains` are the modules' complex gains at those codes. Return the peak sidelobe before and
        after and the peak field lost, in dB, and the ratio of the beamwidth that grew most.
        """
        job, modules, trial = self._job, self._modules, codes.copy()
        if not gains.any():
            return np.nan, np.nan, 0.0, 1.0
        steering = phase_factors(job.array, *direction, job.frequency_hz).conj()
        to_weight = self._errors / steering
        plain = gains * to_weight

        def realise(elements: Ints, weights: Complexes) -> Complexes:
            wanted = weights / to_weight[elements]
            trial[:, elements] = found = modules.lookup(-to_db(wanted), to_deg(wanted), elements)[
                :2
            ]
            return modules.response(*found, elements) * to_weight[elements]

        size, fixed = np.abs(gains), modules.range_db <= 0
        least = np.where(fixed, size, np.minimum(size, from_polar(-modules.range_db, 0).real))
        most = np.where(fixed, size, np.maximum(size, 1))
        reach = least * np.abs(self._errors), most * np.abs(self._errors)
        ideal = job.taper * 10 ** (-scale_db / 20)
        for aim_db in _LOSS_AIMS_DB:
            weights = refine_beam(self._region, direction, ideal, plain, reach, realise, aim_db)
            peaks = to_db(np.array([plain, weights]) @ self._region.towards_peak)
            if (loss_db := float(peaks[0] - peaks[1])) <= _MOST_LOSS_DB:
                break
        (before, *narrow), (after, *wide) = (
            self._measure(each * steering, direction) for each in (plain, weights)
        )
        if not (after < before - _LEAST_GAIN_DB and loss_db <= _MOST_LOSS_DB):
            return before, before, 0.0, 1.0
        codes[:] = trial
        return before, after, loss_db, np.fmax(*np.divide(wide, narrow))


def refine_book(job: Job, book: Book, modules: Modules, progress: Progress) -> Book:
    """Return a book in which every beam has a lower worst sidelobe, or else its plain codes.

    The flags stay those of plain lookup: they tell which ideal weights are out of reach.
    """
    check_limit(job.array.elements, MAX_REFINED_ELEMENTS, "elements to refine")
    refiner = _Refiner(job, modules)
    gains = modules.response(book.gain_code, book.phase_code) * book.on
    codes = np.array([book.gain_code, book.phase_code])
    figures = []
    with one_blas_thread():
        for beam, (u, v) in enumerate(job.cosines.tolist()):
            figures.append(
                refiner.improve((u, v), book.scale_db[beam], gains[beam], codes[:, beam])
            )
            progress("Refining", beam + 1, len(job.cosines))
    before, after, loss_db, beamwidth_ratio = np.array(figures).T
    refined, errors = modules.response(*codes) * book.on, job.element_errors()
    plain_power, power = (
        radiated_power(job.array, each * errors, job.frequency_hz) for each in (gains, refined)
    )
    more_db = 10 * np.log10(np.divide(power, plain_power, np.ones(len(power)), where=power > 0))
    refinement = Refinement(before, after, loss_db, loss_db + more_db, beamwidth_ratio)
    return replace(book, gain_code=codes[0], phase_code=codes[1], refinement=refinement)
