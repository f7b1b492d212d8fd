"""The size of the core on a Cortex-M0 at -Os."""

import tempfile

from harness import Figure

from support import firmware


def figures():
    with tempfile.TemporaryDirectory() as folder:
        built = firmware.build(folder)
        module = firmware.sizes(firmware.module_side(built))[0]
        whole = firmware.sizes(firmware.whole_controller(built))[0]
        yield Figure("module side", module, "bytes", at_most=6144)
        yield Figure("whole controller with its drivers", whole, "bytes", at_most=20480)
        yield Figure("deepest stack", firmware.stack_bytes(built), "bytes", at_most=1024)
