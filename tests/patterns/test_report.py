"""Figures and the HTML report."""

import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

from trcal._plots.beams import beam_figure
from trcal._plots.figure import aperture_map, figure_bytes, new_figure
from trcal._plots.report import Section, write_report

AWKWARD = '<b>"$\\frac{$" & </table><script>document.title="run"</script> 模块'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def report(panel, tmp_path):
    figure, (left, right) = new_figure(1, 2, title=AWKWARD)
    aperture_map(left, panel, np.r_[np.nan, range(11)], label=AWKWARD, marks={AWKWARD: [3]})
    right.semilogy([1, 1000])
    right.set_xticks([0], [AWKWARD])
    table = {AWKWARD: [AWKWARD, None], "Gain (dB)": np.array([-1.234, np.nan])}
    sections = [Section(AWKWARD, AWKWARD, [figure], [table, {"n": range(30)}])]
    path = tmp_path / "report.html"
    write_report(path, title=AWKWARD, ok=False, verdict="Two drifted", sections=sections,
                 warnings=[AWKWARD])  # fmt: skip
    return path


def check(html):
    page = Page(html)
    assert not page.tags & {"b", "script", "link"}
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"]
    assert page.texts.count(AWKWARD) == 7
    assert {"-1.23", "–", "All 30 rows"} <= set(page.texts)
    assert html.index("Two drifted") < html.index("Warnings") < html.index("<img")


def test_a_report_stands_alone_and_keeps_text_as_text(report):
    check(report.read_text(encoding="utf-8"))


def test_a_browser_sees_the_same(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command = [browser, *options, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    check(subprocess.check_output([*command, report.as_uri()], encoding="utf-8", timeout=120))


def test_beams_are_drawn_under_their_own_names(panel):
    steered = np.exp(-0.05j * panel.positions_mm[:, 0])
    figure = beam_figure(panel, {"_$a^{$": np.ones(12), "Ideal": steered}, panel.frequency_hz)
    drawn = figure_bytes(figure, "svg").decode()
    assert len(re.findall(r"<!-- _\$a\^\{\$ -->", drawn)) == 2
    azimuth_deg, level_db = figure.axes[2].lines[1].get_data()
    assert azimuth_deg[np.nanargmax(level_db)] == pytest.approx(13.8, abs=0.2)
    assert np.nanmax(level_db) == pytest.approx(0, abs=0.01)
