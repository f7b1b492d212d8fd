"""A small virtual array in the field, for the in-situ tests over the link."""

import numpy as np

from support.arrays import small_array
from support.coupling_scans import rms
from trcal import beams, insitu, tables
from trcal._link.controller import CORRECTION, connect
from trcal._maths.correction import ElementErrors

ARRAY = small_array(4, 4)
DRIFTS = [(0, "rx", -2.9, -23.3), (5, "tx", -1.0, 22.5), (5, "rx", 1.2, 179), (15, "tx", -2, -40)]


def build(virtual, paths=("rx", "tx"), temperatures_c=(0, 60), **options):
    maps = virtual.state_maps(paths=paths, temperatures_c=temperatures_c)
    return tables.build(maps, kind="compact", **options).tables


class Site:
    """A served virtual array, and a folder for its baseline."""

    def __init__(self, virtual, url, folder):
        self.virtual, self.url, self.file = virtual, url, folder / "baseline.json"

    def store(self, target, image):
        with connect(self.url) as controller:
            controller.store(target, image)

    def flash(self, images):
        with connect(self.url) as controller:
            for element, module in enumerate(self.virtual.modules):
                if module in images:
                    controller.store(element, images[module].image)

    def correction(self):
        with connect(self.url) as controller:
            return controller.read(CORRECTION)

    def true_errors(self, paths=("rx", "tx"), frequencies=(9.4e9,)):
        model = self.virtual._model
        rows = [(model.antenna_error(p, f), p, f) for p in paths for f in frequencies]
        return ElementErrors._join([ElementErrors.from_values(*row) for row in rows])

    def baseline(self, **options):
        return insitu.baseline(ARRAY, port=self.url, output=self.file, **options)

    def check(self, **options):
        return insitu.check(self.file, port=self.url, **options)

    def drift(self):
        for row in DRIFTS:
            self.virtual.inject_drift(*row)

    def beam_error(self):
        """The RMS error of the true excitations of broadside beams, as a fraction."""
        logs = []
        for path in ("rx", "tx"):
            beams.steer(ARRAY, azimuth_deg=0, elevation_deg=0, path=path, port=self.url)
            true = self.virtual.excitations(path)
            logs.append(np.log(true / true.mean()))
        return rms(np.abs(logs))


def kinds(result):
    return {fault.kind: fault.elements for fault in result.faults}
