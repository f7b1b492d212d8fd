"""The virtual array: joins the emulated hardware to the RF model."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import check_limit
from trcal._base.paths import PATHS, parse_path, path_number
from trcal._base.types import Complexes, FilePath, Floats
from trcal._core.fixed import to_cdeg
from trcal._core.virtual import VirtualHardware, check_serial
from trcal._files.array import load_array
from trcal._files.memory import open_memory
from trcal._link.server import serve
from trcal._maths.geometry import Array, boards
from trcal._maths.polar import from_polar
from trcal._maths.rf_model import CODES, RfModel
from trcal._maths.states import StateMap
from trcal.sim._settings import read_settings

_MAX_ELEMENTS = 4096
_DEAD = 1e-4
_FAULT_LOSS = {
    "tx": (1, _DEAD),
    "rx": (_DEAD, 1),
    "board": (_DEAD, _DEAD),
    "connector": (10**-0.5, 10**-0.5),
    "module": (1, 1),
}


def _each(values: Sequence[float] | None, default: float) -> list[float]:
    given = [] if values is None else np.ravel(values).tolist()
    return [float(value) for value in given or [default]]


class VirtualArray:
    """An array that exists only in software, with blank memory unless `state` names a folder.

    `seed` overrides the one in the array's file. `coupling` is an [rx, tx] matrix to use in place
    of the modelled one.
    """

    def __init__(
        self,
        array: Array | FilePath,
        *,
        seed: int | None = None,
        state: FilePath | None = None,
        coupling: Complexes | None = None,
    ) -> None:
        self.array = load_array(array)
        count = self.array.elements
        check_limit(count, _MAX_ELEMENTS, "elements of a virtual array")
        settings = read_settings(self.array, "array" if isinstance(array, Array) else str(array))
        seed = settings.seed if seed is None else seed
        if seed < 0:
            raise InputError("the seed must not be negative")
        if coupling is not None:
            coupling = np.asarray(coupling, complex)
            if coupling.shape != (count, count) or not np.isfinite(coupling).all():
                raise InputError(f"the coupling matrix must be {count} × {count}, and finite")
        modules = self.array.modules or [f"SIM{element:04d}" for element in range(count)]
        self._model = RfModel(self.array, modules, seed, coupling=coupling, **settings.spreads)
        if state is None:
            memory, starts = np.zeros(settings.memory.total_bytes(count), np.uint8), 0
        else:
            memory, starts = open_memory(state, settings.memory, count)
        self._random = np.random.default_rng([seed, starts])
        self._noise = 10 ** (settings.noise_db / 20)
        self._signal = (-1, 0j)
        self._lock = threading.RLock()
        self._hardware = VirtualHardware(modules, settings.memory, memory, self._sample)
        self.temperature_c = settings.temperature_c
        for element, path, gain_db, phase_deg in settings.drifts:
            self.inject_drift(element, path, gain_db, phase_deg)
        for element, kind in settings.faults:
            self.inject_fault(element, kind)

    @property
    def modules(self) -> tuple[str, ...]:
        """The serial number at each element."""
        return tuple(self._model.modules)

    @property
    def temperature_c(self) -> Floats:
        """Each module's temperature. Assign one value for all, or one each."""
        return self._model.temperature_c.copy()

    @temperature_c.setter
    def temperature_c(self, value: float | Floats) -> None:
        if np.shape(value) not in ((), (1,), (self.array.elements,)):
            raise InputError(f"give one temperature, or {self.array.elements}")
        each = np.broadcast_to(np.asarray(value, dtype=float), self.array.elements).copy()
        self._hardware.elements["temperature_cdeg"] = [to_cdeg(t) for t in each.tolist()]
        self._model.temperature_c = each

    @property
    def transmitting(self) -> bool:
        """Whether the transmitter is keyed."""
        return self._hardware.board.carrier

    def _check(self, element: int) -> None:
        if not 0 <= element < self.array.elements:
            raise InputError(f"no element {element}: they run from 0 to {self.array.elements - 1}")

    def inject_drift(self, element: int, path: str, gain_db: float, phase_deg: float) -> None:
        """Change an element's gain and phase, in every polarisation of the path's direction."""
        self._check(element)
        if not (abs(gain_db) <= 100 and abs(phase_deg) <= 1e6):
            raise InputError("a drift must be finite, and within ±100 dB")
        self._model.drift[path_number(path) % 2, element] *= from_polar(gain_db, phase_deg)

    def inject_fault(self, element: int, kind: str) -> None:
        """Break something.

        `kind` is ``tx`` or ``rx`` (that direction is dead), ``board`` (both, on the element's whole
        board), ``connector`` (10 dB both ways) or ``module`` (it no longer answers).
        """
        self._check(element)
        if kind not in _FAULT_LOSS:
            raise InputError(f"a fault is one of {', '.join(_FAULT_LOSS)}, not {kind!r}")
        board = boards(self.array)
        hit = board == board[element] if kind == "board" and board is not None else [element]
        self._model.loss[:, hit] *= np.array(_FAULT_LOSS[kind])[:, None]
        if kind == "module":
            self._hardware.elements["dead"][element] = 1
            self._hardware.elements["on"][element] = 0

    def swap_module(self, element: int, module: str) -> None:
        """Fit a spare with blank memory."""
        self._check(element)
        check_serial(module)
        with self._lock:
            self._hardware.module_memory(element)[:] = self._hardware.kind.erased_value
            self._hardware.mount(element, module)
            self._hardware.elements["dead"][element] = 0
            self._model.modules[element] = module

    def reset(self) -> None:
        """Cut the power and restore it."""
        with self._lock:
            self._hardware.power_on(self._model.modules)

    def _responses(self, path: str, frequency_hz: float) -> tuple[list[int], Complexes]:
        """Return the elements that are on in a path, and the S21 of their modules."""
        hardware = self._hardware.elements
        on = np.flatnonzero(hardware["on"] & (hardware["path"] == path_number(path))).tolist()
        gain, phase = hardware["gain_code"], hardware["phase_code"]
        responses = [
            self._model.module_response(n, gain[n], phase[n], path, frequency_hz) for n in on
        ]
        return on, np.array(responses, complex)

    def excitations(self, path: str = "rx", frequency_hz: float | None = None) -> Complexes:
        """Return each element's true excitation at its present codes; 0 if not on in this path."""
        frequency_hz = self.array.frequency_hz if frequency_hz is None else frequency_hz
        values = np.zeros(self.array.elements, complex)
        on, responses = self._responses(path, frequency_hz)
        values[on] = responses
        return values * self._model.antenna_error(path, frequency_hz)

    def state_maps(
        self,
        *,
        paths: Sequence[str] = ("rx", "tx"),
        frequencies_hz: Sequence[float] | None = None,
        temperatures_c: Sequence[float] | None = None,
        grid: bool = False,
    ) -> list[StateMap]:
        """Return every module's true states, as two sweeps or the whole grid, without noise."""
        gain, phase = np.divmod(np.arange(CODES * CODES), CODES)
        kept = grid | (gain == 0) | (phase == 0)
        gain, phase = gain[kept], phase[kept]
        frequency = np.sort(np.array(_each(frequencies_hz, self.array.frequency_hz)))
        return [
            StateMap(
                module,
                gain,
                phase,
                self._model.module_response(n, gain[:, None], phase[:, None], path, frequency, t),
                parse_path(path),
                frequency,
                t,
            )
            for n, module in enumerate(self.modules)
            for path in ([paths] if isinstance(paths, str) else paths)
            for t in _each(temperatures_c, self._model.temperature_c[n])
        ]

    def _coupled(self) -> complex:
        board, hardware = self._hardware.board, self._hardware.elements
        paths = hardware["path"][hardware["on"] != 0]
        if not board.carrier or not len(paths):
            return 0j
        frequency_hz = board.frequency_khz * 1e3
        rx, tx = (self.excitations(PATHS[paths[0] & 0xFE | way], frequency_hz) for way in (0, 1))
        n, m = np.flatnonzero(rx), np.flatnonzero(tx)
        return complex(rx[n] @ self._model.coupling(n[:, None], m[None, :], frequency_hz) @ tx[m])

    def _sample(self) -> complex:
        if self._signal[0] != self._hardware.board.changes:
            self._signal = (self._hardware.board.changes, self._coupled())
        return self._signal[1] + self._noise * complex(*self._random.standard_normal(2))

    def _exchange(self, data: bytes) -> bytes:
        with self._lock:
            erases = self._hardware.supply.erases
            sent = self._hardware.exchange(data, time.monotonic())
            erases = self._hardware.supply.erases - erases
        if erases and self._hardware.kind.erase_ms:
            time.sleep(erases * self._hardware.kind.erase_ms / 1e3)
        return sent

    @contextmanager
    def serve(self, listen: str = "127.0.0.1:0") -> Iterator[str]:
        """Serve the controller in the background, and give its port's URL.

        `listen` is ``HOST:PORT``, where port 0 picks a free one, or ``pty``.
        """
        with serve(self._exchange, listen) as url:
            yield url
