"""The page as headless Chromium shows it."""

import base64
import os
import re
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from report_support import district_names, network_report, storm_members
from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

pytestmark = pytest.mark.slow

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)
SPILLING = """
const box = each => each.getBoundingClientRect();
return [...document.querySelectorAll('.board td')].flatMap(cell => {
  const parts = [...cell.querySelectorAll('.cell > *')].filter(each => box(each).width);
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  return parts.filter(part => box(part).right > box(cell).right
    || parts.some(other => other !== part && overlap(box(part), box(other))));
}).map(each => each.textContent);
"""
CONTRASTS = """
const light = colour => colour.match(/[\\d.]+/g).slice(0, 3).map(each => each / 255)
  .map(each => each <= 0.04045 ? each / 12.92 : ((each + 0.055) / 1.055) ** 2.4)
  .reduce((sum, each, at) => sum + each * [0.2126, 0.7152, 0.0722][at], 0.05);
const behind = each => {
  const colour = getComputedStyle(each).backgroundColor;
  return colour == 'rgba(0, 0, 0, 0)' ? behind(each.parentElement) : colour;
};
return [...document.body.querySelectorAll(':not(title, script, noscript)')]
  .filter(each => [...each.childNodes].some(node => node.nodeType == 3 && node.data.trim()))
  .map(each => {
    const style = getComputedStyle(each), drawn = each instanceof SVGElement;
    const ink = light(drawn ? style.fill : style.color);
    const ground = light(drawn && style.stroke != 'none' ? style.stroke : behind(each));
    return [each.textContent, Math.max(ink / ground, ground / ink)];
  });
"""
#: The reader's clock stands at 08:00 on the day of issue, until ``wait(hours)`` moves it.
CLOCK = """
let now = Date.parse('2025-02-10T08:00Z');
const timers = [];
Date.now = () => now;
window.setInterval = each => timers.push(each);
window.wait = hours => { now += hours * 3600e3; return Promise.all(timers.map(each => each())); };
"""
IN_VIEW = """
return [...document.querySelectorAll(arguments[0])].filter(each => {
  const box = each.getBoundingClientRect();
  return box.width && box.top >= 0 && box.bottom <= innerHeight && box.right <= innerWidth;
}).map(each => each.innerText.replace(/\\s+/g, ' ').trim());
"""
SCREENS = [(1280, 800), (390, 720)]


@pytest.fixture(scope="module")
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS.split() + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": CLOCK})
        yield driver


@pytest.fixture
def browser(chromium, page):
    chromium.get("about:blank")
    chromium.get_log("performance")
    chromium.get(page.as_uri())
    yield chromium
    chromium.execute_cdp_cmd("Emulation.setEmulatedMedia", {})


@pytest.fixture(scope="module")
def large(small_model, tmp_path_factory):
    """The report of 60 districts, and the address of its page."""
    report = network_report(small_model, storm_members(district_names(60), size=1))
    report.save(path := tmp_path_factory.mktemp("large") / "report.html")
    return report, path.as_uri()


def in_view(browser, selector):
    return browser.execute_script(IN_VIEW, selector)


def texts(browser, selector):
    script = """return [...document.querySelectorAll(arguments[0])]
      .map(each => each.checkVisibility() ? each.innerText.trim() : "")"""
    return browser.execute_script(script, selector)


def resize(browser, width, height=900):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def test_the_page_loads_whole_and_asks_for_nothing_else(browser, page):
    events = [e["message"] for e in browser.get_log("performance")]
    requests = "".join(each for each in events if '"Network.requestWillBeSent"' in each)
    addresses = {each for each in re.findall('"url":"(.*?)"', requests) if each[:5] != "data:"}
    assert addresses == {page.as_uri()}
    assert browser.get_log("browser") == []


def test_users_text_stays_text(browser, hostile):
    assert browser.title.startswith(hostile)
    for selector in ("h1", ".banner", ".board th a", ".summary th b", ".part h2", ".part p", "td"):
        assert hostile in texts(browser, selector), selector
    assert texts(browser, "#notes li") == [hostile]
    titles = "return [...document.querySelectorAll('.maps title')].map(each => each.textContent)"
    assert f"{hostile}: green" in browser.execute_script(titles)
    foreign = "script ~ script, main script, [onerror], img:not([src^='data:'])"
    assert browser.find_elements("css selector", foreign) == []


def test_every_link_leads_to_the_section_that_it_names(browser):
    links = browser.execute_script("""
      return [...document.querySelectorAll('.board th a, .warned a, nav a, .maps a')].map(link => [
        link.textContent,
        document.querySelector(link.getAttribute('href')).closest('details')
          .querySelector('h2').textContent]);
    """)
    links = [(text.replace("Whole network", "Totals"), heading) for text, heading in links]
    assert len(links) > 12 and all(text.startswith(heading) for text, heading in links)


def test_names_and_cells_look_like_links_and_are(browser):
    for each in browser.find_elements("css selector", ".board th a, a.cell .chip"):
        assert each.value_of_css_property("text-decoration-line") == "underline"
    browser.find_element("css selector", "td.red").click()
    assert browser.find_element("css selector", "details:has(> :target) h2").text == "North"


def test_the_first_screen_names_every_warned_district_and_day(browser, small_model, tmp_path):
    members = storm_members(district_names(10), peak=19, size=1)
    report = network_report(small_model, members, shortfalls=["The run did without much. " * 40])
    report.save(tmp_path / "ten.html")
    browser.get((tmp_path / "ten.html").as_uri())
    board = report.board
    expected = [
        f"{band.upper()} {day}: {', '.join(names)}"
        for band in ("red", "amber")
        for at, day in enumerate(board.days)
        if (names := [row.district for row in board.by_risk if row.states[at] == band])
    ]
    for screen in SCREENS:
        resize(browser, *screen)
        assert [line[2:] for line in in_view(browser, ".warned li")] == expected
        assert len(expected) == 4 and "incomplete" in in_view(browser, ".old")[0]


def test_long_names_in_a_long_storm_still_fit_the_first_screen(browser, small_model, tmp_path):
    members = storm_members([f"North {each}" for each in district_names(10)], size=1)
    members["wind"] = np.random.default_rng(0).choice([9, 11, 16], len(members))
    network_report(small_model, members).save(tmp_path / "ten.html")
    browser.get((tmp_path / "ten.html").as_uri())
    for screen in SCREENS:
        resize(browser, *screen)
        assert len(in_view(browser, ".warned a")) == len(texts(browser, ".warned a")) >= 18


def test_an_open_page_follows_the_clock_and_takes_up_the_next(browser, small_model, tmp_path):
    members, path = storm_members(district_names(2), size=1), tmp_path / "report.html"
    network_report(small_model, members, title="First").save(path)
    os.utime(path, (1e9, 1e9))  # The server cannot tell two pages of one second apart.
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        resize(browser, 1280)
        browser.get(f"http://127.0.0.1:{server.server_port}/report.html")
        path.unlink()  # With no page to take up, the old one must stay.
        for hours, sign, marks in [(0, 0, "TODAY"), (24, 0, "PAST TODAY"), (2, 1, "PAST TODAY")]:
            browser.execute_script(f"return wait({hours})")
            assert ["OUT OF DATE" in each for each in in_view(browser, "#expired")] == [True] * sign
            assert " ".join(in_view(browser, "thead .when")) == marks
        for address, title in [(None, "Second"), (path.as_uri(), "Third")]:
            if address:
                browser.get(address)
            network_report(small_model, members, title=title).save(path)
            # A script that meets the reload fails, and is tried again.
            WebDriverWait(browser, 60, ignored_exceptions=[WebDriverException]).until(
                lambda each, title=title: title in each.title or each.execute_script("wait(1)")
            )
        server.shutdown()


@pytest.mark.parametrize("screen", SCREENS)
def test_a_district_is_found_by_name_with_its_dates_in_view(browser, large, screen):
    report, address = large
    resize(browser, *screen)
    browser.get(address)
    browser.find_element("link text", "Find a district").click()
    browser.execute_script("document.querySelector('.index > div').scrollTop = 1e6")
    assert len([each for each in in_view(browser, ".index th") if " Feb" in each]) == 5
    row = report.board.by_risk[2]
    browser.find_element("css selector", "search input").send_keys(row.district.upper())
    shown = [each.split()[1].lower() for each in in_view(browser, ".index td")]
    assert shown == row.states and "red" in shown


def test_a_printed_network_has_every_warned_district_with_its_days(browser, large):
    report, address = large
    browser.get(address)
    browser.find_element("css selector", "search input").send_keys("Ash")
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    printed = browser.execute_script("return document.querySelector('.index').innerText")
    warned = [row for row in report.board.rows if row.worst_band != "green"]
    assert 12 < len(warned) < 60 and f"Left out in print: {60 - len(warned)} districts" in printed
    assert all(row.district in printed for row in warned)
    assert printed.count("RED") == sum(row.states.count("red") for row in warned)


def test_no_table_is_cut_off_on_a_phone(browser, large):
    resize(browser, 390, 720)
    browser.get(large[1])
    cut = "return [...document.querySelectorAll('td')].map(e => e.getBoundingClientRect().right)"
    assert 300 < max(browser.execute_script(cut)) <= 390


@pytest.mark.parametrize("forced", ["none", "active"])
def test_the_counts_dots_show_in_dark_and_in_forced_colours(browser, forced):
    wanted = {"prefers-color-scheme": "dark", "forced-colors": forced}
    features = [{"name": name, "value": value} for name, value in wanted.items()]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
    assert browser.execute_script("""
      const dots = document.querySelector('.chart .count');
      return [getComputedStyle(dots).stroke, getComputedStyle(dots.closest('svg')).backgroundColor];
    """) == ["rgb(0, 0, 0)", "rgb(255, 255, 255)"]


def test_the_keyboard_alone_reaches_and_unfolds_everything(browser):
    resize(browser, 1280)
    state = """const at = document.activeElement;
      return [at.tagName.toUpperCase(), at.textContent, getComputedStyle(at).outlineStyle,
              at.tagName == 'SUMMARY' && !at.parentElement.open]"""
    visited = []
    for _ in range(60):
        ActionChains(browser).send_keys(Keys.TAB).perform()
        tag, text, outline, is_folded = browser.execute_script(state)
        if tag == "BODY" or text.strip() == "Warnings":
            break
        assert outline != "none", text
        visited.append(text)
        if is_folded:
            ActionChains(browser).send_keys(Keys.ENTER).perform()
    assert visited[0] == "Skip to the contents" and {"North: green", "North"} < set(visited)
    assert browser.find_elements("css selector", "details:not([open])") == []


def test_a_link_unfolds_its_section(browser):
    folded = ("css selector", "details:not([open]) #models")
    assert browser.find_elements(*folded)
    browser.find_element("link text", "Models").send_keys(Keys.ENTER)
    assert not browser.find_elements(*folded)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_all_text_has_the_contrast_of_wcag_aa(browser, scheme):
    features = [{"name": "prefers-color-scheme", "value": scheme}]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
    ratios = browser.execute_script(CONTRASTS)
    assert len(ratios) > 200 and [each for each in ratios if each[1] < 4.5] == []


@pytest.mark.parametrize("width", [320, 390, 900, 1920])
def test_the_board_reads_without_colour_and_fits(browser, report, width):
    resize(browser, width)
    root = "return document.documentElement"
    assert browser.execute_script(f"{root}.scrollWidth") <= width
    assert browser.execute_script(SPILLING) == []
    cells = [cell for row in report.board.by_risk for cell in row.cells]
    for cell, text in zip(cells, texts(browser, ".board td"), strict=False):
        assert cell.band.upper() in text and f"{cell.low:.0f}–{cell.high:.0f}" in text
        assert ("3 of 11 beyond range" in text) == bool(cell.outside)
    assert "Wed" in texts(browser, ".board")[0]


@pytest.mark.parametrize("width", [320, 900])
def test_a_great_storms_numbers_fit_too(browser, width):
    resize(browser, width)
    browser.execute_script("""
      document.querySelectorAll('.cell .median').forEach(each => each.textContent = '12,345');
      document.querySelectorAll('.range b').forEach(each => each.textContent = '1,234–56,789');
    """)
    assert browser.execute_script(SPILLING) == []


def test_the_page_prints_within_the_papers_width(browser):
    pdf = base64.b64decode(browser.print_page())
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", pdf)) <= 4
    resize(browser, 695)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 695
    assert browser.execute_script(SPILLING) == []
    assert texts(browser, "nav") == [""] and "Models" not in texts(browser, "h2")
    assert all(each.is_displayed() for each in browser.find_elements("css selector", ".maps"))
