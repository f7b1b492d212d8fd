import shutil

import pytest

from support import firmware
from support.m0 import COMPILER


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    if not shutil.which(COMPILER):
        pytest.skip(f"{COMPILER} is not installed")
    return firmware.build(tmp_path_factory.mktemp("m0"))
