"""The status pages, in headless Chromium."""

import os
import re
import shutil
import urllib.error

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from harness import spawn, wait_until

MARKUP = "</pre></code><img src=x id=planted><script>document.title='run'</script> &amp; \""
# The place of the brightest part of the heat map, as shares of it from the lower left.
BRIGHTEST = """
const done = arguments[0], picture = new Image();
picture.onload = () => {
  const n = picture.width, pen = new OffscreenCanvas(n, n).getContext('2d');
  pen.drawImage(picture, 0, 0);
  const green = pen.getImageData(0, 0, n, n).data.filter((_, i) => i % 4 == 1);
  const at = green.indexOf(Math.max(...green));
  done([(at % n) / n, 1 - Math.floor(at / n) / n]);
};
picture.src = document.querySelector('[aria-label="heat map of events"] image').href.baseVal;
"""


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    for flag in ("--headless", "--disable-gpu", "--disable-dev-shm-usage", "--disable-quic",
                 "--no-first-run", "--disable-background-networking", "--disable-component-update",
                 "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                 *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    options.ignore_local_proxy_environment_variables()
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        yield driver


def text(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector).get_attribute("textContent")


def test_both_pages_show_text_as_text_and_switch_axes(server, browser):
    formula = f"# {MARKUP}\nexp(-((a - 0.2)^2 + (b - 0.5)^2 + (c - 0.8)^2) / 0.03)"
    server.ok("create", "hump", "--var", "a=0:1", "--var", "b=0:1", "--var", "c=0:1",
              "--formula", formula, "--seed", 1)
    before = server.json("describe", "hump")
    browser.get(f"http://{server.http}/")
    assert MARKUP in text(browser, "td code") and not browser.find_elements(By.ID, "planted")
    browser.find_element(By.LINK_TEXT, "hump").click()
    assert text(browser, "#density") == formula and browser.title == "hump · foamd"
    assert not browser.find_elements(By.CSS_SELECTOR, "#planted, script")
    assert len(browser.find_elements(By.TAG_NAME, "svg")) == 6
    assert browser.execute_async_script(BRIGHTEST) == pytest.approx([0.2, 0.5], abs=0.08)
    browser.find_element(By.ID, "across").find_element(By.LINK_TEXT, "c").click()
    browser.find_element(By.ID, "up").find_element(By.LINK_TEXT, "a").click()
    assert browser.execute_async_script(BRIGHTEST) == pytest.approx([0.8, 0.2], abs=0.08)
    assert not browser.get_log("browser")
    assert server.json("describe", "hump") == before


def test_axes_have_round_numbers(server):
    server.ok("create", "a", "--var", "x=0.13:7.7", "--var", "y=0.3:4e3:log", "--formula", "1/y")
    ticks = [re.findall(r"<text x[^>]*>([^<]*)", svg) for svg in
             re.findall(r'aria-label="projection".*?</svg>', server.get("/foams/a"))]
    assert ticks == [["2", "4", "6"], ["1", "10", "100", "1000"]]


def test_every_kind_of_foam_has_a_page(servers):
    server = servers().install("probe").start()
    server.ok("create", "signed", "--var", "x=-inf:inf", "--formula", "x*exp(-x^2)", "--signed")
    server.ok("create", "vast", "--dim", 2, "--log-formula", "1200 - x", "--rng", "ranlux")
    server.ok("create", "low", "--dim", 1, "--formula", "x", "--cells", 1, "--max-weight", 0.1)
    server.sample("low", 10000)
    server.ok("create", "later", "--integrand", "probe", "--param", "microseconds=1000",
              "--param", "fault_file=<b>", "--no-build")
    server.fails(2, "create", "bad", "--dim", 1, "--formula", "-1")
    for name, shown in (("signed", "Projection on x"), ("vast", "exp(1199.5"),
                        ("low", "overweight</b>"), ("later", "= &lt;b&gt;"), ("bad", "negative")):
        assert shown in server.get(f"/foams/{name}")
    for path, status in ("/foams/missing", "404"), ("/foams/vast?x=7", "400"):
        with pytest.raises(urllib.error.HTTPError, match=status):
            server.get(path)
    with spawn(server.foam("build", "later")) as build:
        wait_until(lambda: "<progress" in server.get("/foams/later"))
        build.terminate()


@pytest.mark.parametrize("variable, formula, shape", [
    ("x=-inf:inf", "exp(-(x - 3)^2 / 2)", lambda x: np.exp(-(x - 3)**2 / 2)),
    ("x=0:inf", "x * exp(-x)", lambda x: x * np.exp(-x)),
    ("x=-1e6:1e6", "1 / cosh(x)^2", lambda x: np.cosh(x)**-2)])
def test_a_projection_has_the_shape_of_the_density(server, variable, formula, shape):
    server.ok("create", "f", "--var", variable, "--formula", formula, "--seed", 1)
    plot = re.search(r'aria-label="projection".*?</svg>', server.get("/foams/f"))[0]
    places, ticks = np.array(re.findall(r'<text x="([^"]+)"[^>]*>(-?[\d.e+-]+)<', plot), float).T
    scale = np.polyfit(places, ticks, 1)
    assert np.polyval(scale, places) == pytest.approx(ticks, abs=1e-6)
    width = float(re.search(r'<rect class="frame" width="(\d+)"', plot)[1])
    *tops, base = np.array(re.findall(r"V([\d.]+)", re.search(r'"bars" d="(.*?)"', plot)[1]), float)
    heights = base - np.array(tops)
    edges = np.polyval(scale, np.linspace(0, width, len(heights) + 1))
    truth = shape((edges[1:] + edges[:-1]) / 2)
    assert abs(np.cumsum(heights / heights.sum() - truth / truth.sum())).max() < 0.03
