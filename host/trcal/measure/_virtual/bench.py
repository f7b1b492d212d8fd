"""Serves the virtual instruments on loopback, and connects the real drivers to them."""

from __future__ import annotations

from contextlib import ExitStack, closing
from functools import partial
from importlib.util import find_spec
from typing import Any

from trcal._link.server import Exchange, serve
from trcal.measure._drivers.chamber import CommandChamber
from trcal.measure._drivers.grbl import GrblPositioner
from trcal.measure._drivers.serial_array import SerialArray
from trcal.measure._drivers.vna import KeysightPna, RohdeSchwarzZnb
from trcal.measure._interfaces import Place
from trcal.measure._plan import Plan
from trcal.measure._virtual.arrays import DirectArray, firmware_activity
from trcal.measure._virtual.grbl import AXES, TRAVEL, GrblMachine
from trcal.measure._virtual.lines import by_line, visa_resource
from trcal.measure._virtual.scene import Lens, Scene
from trcal.measure._virtual.scpi import ScpiAnalyser, chamber_answer
from trcal.sim import VirtualArray


class _Followed:
    """Someone else's positioner or chamber, whose doings the scene follows."""

    def __init__(self, leader: Any, scene: Scene) -> None:
        self._leader, self._scene = leader, scene

    def __getattr__(self, name: str) -> Any:
        return getattr(self._leader, name)

    def move(self, place: Place) -> None:
        self._leader.move(place)
        self._scene.move(place)

    def temperature_c(self) -> float:
        temperature_c = self._leader.temperature_c()
        self._scene.jump_to(temperature_c)
        return temperature_c


class VirtualBench:
    """Makes the instruments whose driver is ``virtual``. `stack` owns the servers."""

    def __init__(self, plan: Plan, array: VirtualArray | None, stack: ExitStack) -> None:
        self._plan, self._stack = plan, stack
        self._array = array or VirtualArray(plan.array)
        # Only the firmware can read couplings.
        skips_link = plan.virtual.direct and "coupling" not in plan.calibrate
        self._direct = DirectArray(self._array) if skips_link else None
        activity = (
            self._direct.activity if self._direct else partial(firmware_activity, self._array)
        )
        self.scene = Scene(self._array, plan.virtual, activity)

    def _socket(self, exchange: Exchange) -> str:
        return visa_resource(self._stack.enter_context(serve(exchange)))

    def _driver(self, role: str) -> Any:
        scene, dialect = self.scene, self._plan.virtual.dialect
        if role == "array":
            return SerialArray(port=self._stack.enter_context(self._array.serve()))
        if self._plan.virtual.direct:
            return None
        if role == "positioner":
            port = self._stack.enter_context(serve(GrblMachine(scene).exchange))
            axes = {
                name: {"letter": letter, "low": -TRAVEL, "high": TRAVEL}
                for letter, name in AXES.items()
            }
            return GrblPositioner(port=port, axes=axes)
        if not (find_spec("pyvisa") and find_spec("pyvisa_py")):
            return None  # The scene gives the same readings without a driver.
        if role == "vna":
            resource = self._socket(by_line(ScpiAnalyser(scene, dialect).answer))
            driver = KeysightPna if dialect == "pna" else RohdeSchwarzZnb
            timeout_s = 10 + self._plan.virtual.sweep_s
            return driver(resource=resource, backend="@py", timeout_s=timeout_s)
        return CommandChamber(
            resource=self._socket(by_line(partial(chamber_answer, scene))),
            set_commands=["TEMP {temperature_c}"],
            query="TEMP?",
            acknowledge="OK",
            decimals=2,
            backend="@py",
        )

    def instrument(self, role: str) -> Any:
        """Return the virtual instrument for a role."""
        if role == "array" and self._direct:
            return self._direct
        if role == "thermal":
            return Lens(self.scene.thermal_image)
        if role == "camera" and self._plan.centring:
            return Lens(partial(self.scene.image, self._plan.centring))
        driver = self._driver(role)
        return self.scene if driver is None else self._stack.enter_context(closing(driver))

    def follow(self, role: str, instrument: Any) -> Any:
        """Let an instrument that is not virtual act on the scene."""
        return (
            _Followed(instrument, self.scene) if role in ("positioner", "chamber") else instrument
        )
