import pytest

from support.sites import ARRAY, Site, build
from trcal._link.controller import CORRECTION
from trcal._maths.correction import encode_correction
from trcal.sim import VirtualArray


@pytest.fixture(scope="session")
def built():
    return build(VirtualArray(ARRAY))


@pytest.fixture
def blank(tmp_path):
    virtual = VirtualArray(ARRAY)
    with virtual.serve() as url:
        yield Site(virtual, url, tmp_path)


@pytest.fixture
def site(blank, built):
    blank.flash(built)
    blank.store(CORRECTION, encode_correction(blank.true_errors(), 16))
    assert blank.baseline().ok
    return blank
