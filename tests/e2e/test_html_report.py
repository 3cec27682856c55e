"""The HTML report, as a local file in headless Chromium, with real clicks and keys."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.keys import Keys

import samples
from glsl import C
from puppet import Script

QUIET = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--window-size=1400,1000"]


class Page:
    def __init__(self, browser, path):
        self.browser, self.path = browser, path
        browser.get(path.as_uri())

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def press(self, *keys):
        for key in keys:
            self.browser.switch_to.active_element.send_keys(key)

    def choose(self, rule):
        next(item for item in self.all("#list li") if rule in item.text).click()

    def cell(self, draw, byte):
        return self.one(f".row[data-draw='{draw}'] [data-byte='{byte}']")

    def marked(self, draw, pattern):
        return [int(cell.get_attribute("data-byte")) for cell in self.all(f".row[data-draw='{draw}'] .{pattern}")]

    def inspector(self):
        return {fact.get_attribute("class"): fact.text for fact in self.all("#inspector dd")}


@pytest.fixture(scope="module")
def browser():
    chromium, chromedriver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not chromedriver:
        pytest.skip("chromium and chromedriver were not found")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in QUIET + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    with webdriver.Chrome(service=Service(chromedriver), options=options) as started:
        yield started


@pytest.fixture
def report(pushtrace, null_driver, browser, tmp_path):
    def opened(script, *arguments):
        pushtrace("analyze", script.capture(pushtrace, null_driver), *arguments, "-o", tmp_path / "r.html", ok=(0, 1))
        return Page(browser, tmp_path / "r.html")

    yield opened
    assert browser.get_log("browser") == []  # no script error, and no request that the page's policy had to refuse


def test_it_opens_on_the_worst_finding(report):
    page = report(samples.faulty())
    severities = [word.text for word in page.all("#list .rule b")]
    assert severities[:3] == ["error", "error", "warning"] and set(severities[3:]) == {"note"}
    assert page.one("#list [aria-selected=true] p").text == page.one("#detail h2").text
    assert [member.text for member in page.all(".members span")] == ["gain", "bias", "spare"]


def test_each_fault_has_its_own_pattern_on_its_own_bytes(report):
    page = report(samples.faulty())
    assert (page.marked(0, "undefined"), page.marked(0, "unset")) == ([4, 5, 6, 7], [8, 9, 10, 11])
    assert (page.marked(1, "overlap"), page.marked(1, "undefined")) == ([0, 1, 2, 3], [])
    assert page.marked(2, "stale") == [4, 5, 6, 7]
    patterns = [page.cell(*at).value_of_css_property("background-image") for at in ((0, 4), (1, 0), (2, 4), (0, 0))]
    page = report(samples.too_large())
    assert page.marked(0, "over-limit") == list(range(128, 136))
    assert len({*patterns, page.cell(0, 128).value_of_css_property("background-image")}) == 5


def test_colour_follows_the_push(report):
    page = report(samples.faulty())
    cells = page.cell(0, 0), page.cell(1, 0), page.cell(1, 4)
    first, carried, other = (cell.value_of_css_property("background-color") for cell in cells)
    assert first == carried != other


def test_a_click_gives_the_member_its_value_and_its_push(report):
    page = report(samples.faulty())
    page.choose("overlap-clobber")
    assert "one bank" in page.inspector()["problem"]
    page.cell(1, 6).click()
    assert page.inspector() == {"place": "compute, byte 6", "member": "float bias at 4..8", "value": "0.5",
                                "hex": "00 00 00 3f", "push": "push 1, just before this draw", "read": "may read it"}
    page.cell(1, 2).click()
    assert page.inspector()["push"] == "push 0, 1 draw ago"


def test_it_works_by_keyboard(report):
    page = report(samples.faulty())
    page.press(Keys.DOWN, Keys.DOWN)
    assert page.one("#detail .kicker code").text == "overlap-clobber"
    page.press(Keys.ENTER, Keys.DOWN, Keys.SHIFT + Keys.RIGHT, Keys.RIGHT)
    assert (page.inspector()["place"], page.inspector()["value"]) == ("compute, byte 5", "7.0")
    page.press(Keys.ESCAPE, "/", "undefined-read", Keys.ENTER)
    assert [item.is_displayed() for item in page.all("#list li")].count(True) == 1
    assert page.one("#detail .kicker code").text == "undefined-read"
    page.press(*[Keys.SHIFT + Keys.TAB] * 3, Keys.RIGHT)
    assert page.one("#layouts").is_displayed() and not page.one("#findings").is_displayed()


def test_ranges_are_drawn_against_the_limit(report):
    page = report(samples.too_large())
    page.one("#layouts-tab").click()
    assert "8 bytes past the device's limit" in page.one(".layout").text
    bar, limit, excess = (page.one(f".layout .{kind}").rect for kind in ("bar", "limit.device", "over-limit"))
    assert limit["x"] == pytest.approx(bar["x"] + bar["width"] * 128 / 136, abs=2) == excess["x"]


def test_waste_is_listed_for_each_pipeline(report):
    script = Script()
    layout = script.layout((C, 0, 8))
    commands = script.primary().bind(script.pipeline(layout, script.reader(C, 0)))
    for _ in range(4):
        commands.push(layout, C, 0, 1, 2).dispatch()
    commands.bind(script.pipeline(layout, script.reader(C, 4)))
    for _ in range(5):
        commands.dispatch()
    script.submit(commands)
    page = report(script)
    page.one("#waste-tab").click()
    assert [cell.text for cell in page.all("tbody td")[1:6]] == ["4", "4", "32", "16", "24 (75%)"]
    page.one("#sort-draws").click()
    assert page.all("tbody td")[1].text == "5"


def test_names_that_hold_html_stay_text(report):
    name = "</script><!--<script><img src=x onerror=document.title='hit'>&amp;"
    page = report(samples.faulty(name.encode() + b"\xff\x1b"))
    for tab in ("findings", "layouts", "waste"):
        page.one(f"#{tab}-tab").click()
        assert name + "\\xff\\x1b" in page.one(f"#{tab}").text
    assert page.all("img") == [] and page.browser.title != "hit"


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_it_follows_the_theme_and_can_switch(report, browser, scheme):
    def is_dark():
        return int(page.one("body").value_of_css_property("background-color").split(",")[1]) < 128

    preference = {"name": "prefers-color-scheme", "value": scheme}
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [preference]})
    page = report(samples.faulty())
    assert is_dark() == (scheme == "dark")
    page.one("#theme").click()
    assert is_dark() != (scheme == "dark")


def test_the_probe_links_a_mismatch_to_its_finding(pushtrace, swiftshader, report, browser, tmp_path):
    trace = samples.faulty().capture(pushtrace, swiftshader)
    pushtrace("replay", trace, "-o", tmp_path / "probe.html", env=swiftshader, ok=(1,))
    page = Page(browser, tmp_path / "probe.html")
    assert "SwiftShader" in page.one("#subtitle").text and page.one("#detail .kicker code").text == "probe-mismatch"
    assert "got       5.0   pushed for fragment by push 2" in page.one("#detail .why").text
    assert page.marked(1, "offending") == [0, 1, 2, 3]
    page.one("#prediction").click()
    assert page.one("#detail .kicker code").text == "overlap-clobber"
    assert "finding 2" in page.one("#detail .kicker").text

    pushtrace("replay", samples.clean().capture(pushtrace, swiftshader), "-o", page.path, env=swiftshader)
    assert "No mismatches" in Page(browser, page.path).one("#detail").text


def test_a_suppressed_finding_shows_its_reason(report, tmp_path):
    (tmp_path / "p.toml").write_text('[[suppress]]\npipeline = "*"\nreason = "<b>soon</b>"')
    page = report(samples.faulty(), "--project", tmp_path / "p.toml")
    assert page.one(".reason").text == "Suppressed: <b>soon</b>" and "nothing new is wrong" in page.one("#tally").text


def test_a_clean_trace_says_so(report):
    assert "No findings" in report(samples.clean()).one("#detail").text


def test_a_finding_with_no_draw_still_shows_its_bytes(report):
    script = Script()
    script.submit(script.primary().push(script.layout((C, 0, 4)), C, 0, 1, 2))
    page = report(script)
    assert "no byte map" in page.one(".omitted").text
    assert "0..8" in [bar.text for bar in page.all("#detail .bar")]


def test_a_million_draws_keep_only_those_around_each_finding(report):
    script = Script()
    layout = script.layout((C, 0, 4))
    pipeline = script.pipeline(layout, script.reader(C, 0))
    thousand = script.primary().bind(pipeline)
    for value in range(1000):
        thousand.push(layout, C, 0, value).dispatch()
    script.submit(*[thousand] * 1000, script.primary().bind(pipeline).dispatch())
    page = report(script)
    assert page.path.stat().st_size < 200_000
    assert page.marked(1_000_000, "undefined") == [0, 1, 2, 3]
    assert "keeps 11 of 1,000,001 draws" in page.one(".omitted").text


def test_a_thousand_findings_stay_under_ten_megabytes(report):
    script = Script()
    layout = script.layout((C, 0, 64))
    pipeline = script.pipeline(layout, script.reader(C, *range(0, 64, 4)))
    script.say("name", object=pipeline, text=b"<" * 200)
    buffers = [script.primary().bind(pipeline) for _ in range(1000)]
    for index, commands in enumerate(buffers):  # each leaves other words undefined, and so is a finding of its own
        for word in (word for word in range(10) if index >> word & 1):
            commands.push(layout, C, 4 * word, 1)
        commands.dispatch().dispatch().dispatch()
    script.submit(*buffers)
    page = report(script)
    assert 5_000_000 < page.path.stat().st_size < 10_000_000
    assert "Left out to keep this page small" in page.one("#unlisted").text
    page.press(Keys.END)
    assert page.all(".row.here .undefined")
