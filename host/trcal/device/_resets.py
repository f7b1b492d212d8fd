"""Carrying on when the controller resets."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from trcal._base.errors import LinkError
from trcal._base.words import counted
from trcal._link.controller import Controller
from trcal._link.session import ControllerResetError

_MOST_RESETS = 8

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


class Resets:
    """Repeats the steps that a reset cuts short, and counts the resets."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._count = 0

    def ride(
        self,
        step: Callable[_Arguments, _Value],
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> _Value:
        """Run a step that may safely be repeated."""
        for _ in range(_MOST_RESETS + 1):
            try:
                return step(*args, **kwargs)
            except ControllerResetError:
                self._count += 1
                self._controller.session.open()
        raise LinkError(f"{self._controller.url}: the controller keeps resetting; check its supply")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to tell the user."""
        if not self._count:
            return ()
        return (f"the controller reset {counted(self._count, 'time')}; the command went on",)
