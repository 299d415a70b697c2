"""The page in a real Chromium, against the real program."""

import time

import pytest

from tests.gateway.web.rig import program
from tests.support import packets
from tests.support.browser import chromium, resize
from tests.support.gateway import wait_for
from tests.support.wire import PART, strip

MARKUP = "<script>document.title='x'</script><img src=x>"
# Where a canvas has a colour, as shares of its width and height: left, top, right, bottom.
FIND_COLOUR = """
const [at, rgb] = arguments, canvas = document.querySelectorAll("canvas")[at];
if (!canvas?.height) return null;
const { width, height } = canvas;
const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
let box = null;
for (let n = 0; n < width * height; n++) {
  if (rgb.some((level, channel) => data[4 * n + channel] !== level)) continue;
  const x = (n % width) / width, y = Math.floor(n / width) / height;
  box = box ? [Math.min(box[0], x), box[1], Math.max(box[2], x), y] : [x, y, x, y];
}
return box;
"""
RED, GREEN, BLUE = [255, 0, 0], [0, 255, 0], [0, 0, 255]


class Page:
    def __init__(self, browser):
        self.browser = browser
        self.run = browser.execute_script

    def text(self, selector="body"):
        return self.run("return document.querySelector(arguments[0]).innerText", selector)

    def wait_for_text(self, words, selector="body", send=lambda: None):
        wait_for(lambda: send() or words in self.text(selector), words)

    def wait_for_colour(self, canvas, rgb, send=lambda: None):
        return wait_for(lambda: send() or self.run(FIND_COLOUR, canvas, rgb), f"the colour {rgb}")

    def click(self, label, within="main"):
        def shown():
            found = self.browser.find_elements("xpath", f'//{within}//button[text()="{label}"]')
            return [button for button in found if button.is_displayed()]

        wait_for(shown, label)[0].click()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as browser:
        resize(browser, 360, 800)
        yield browser


@pytest.fixture
def page(browser):
    browser.get("about:blank")
    browser.get_log("browser")
    return Page(browser)


def test_it_shows_pixels_hints_sources_and_slots_with_names_as_text(tmp_path, page):
    strips = strip("'<b>roof</b>'"), strip("panel", 18, 12, 2, zigzag=4)
    with program(tmp_path, *strips) as (place, _, desk):
        page.browser.get(place.url)
        page.wait_for_text("Nothing has arrived on universe 1 yet")
        page.wait_for_colour(0, RED, lambda: desk.sacn(1, RED * 2))
        page.wait_for_colour(0, BLUE, lambda: desk.sacn(1, BLUE * 2))
        assert page.run(FIND_COLOUR, 0, RED) is None

        # The console's first pixel of the second row is the wire's last, and is under the first.
        top = page.wait_for_colour(1, RED, lambda: desk.sacn(2, RED + [0] * 9 + GREEN))
        below = page.wait_for_colour(1, GREEN)
        assert below[0] == pytest.approx(top[0], abs=0.01)
        assert below[1] > top[3]

        page.wait_for_text(
            "artnet_offset", "#notices", lambda: desk.send("artnet", packets.artdmx(0, RED))
        )

        def rivals():
            desk.sacn(1, [11, 22, 33])
            desk.sacn(1, RED, cid=packets.CID_B, priority=50, name=MARKUP)

        page.wait_for_text(MARKUP, "#universes", rivals)
        page.wait_for_text(MARKUP, "#notices", rivals)
        assert page.text("h3") == "<b>roof</b>"
        assert page.run("return document.querySelectorAll('main script, main img').length") == 0
        assert page.browser.title == "pixelgate"
        assert page.run("return document.documentElement.scrollWidth") <= 360

        page.run("document.querySelector('#universes button').click()")
        wait_for(lambda: rivals() or page.text("#slots").split()[:4] == ["11", "22", "33", "0"])
        assert page.browser.get_log("browser") == []


def test_it_asks_for_the_token_runs_a_pattern_and_finds_the_colour_order(tmp_path, page):
    with program(tmp_path, strip(pixels=1, order="GRB"), web="token: sesame") as (
        place,
        gateway,
        _,
    ):
        page.browser.get(place.url)
        page.click("Test")
        page.click("Red")
        for prompt, token in ("Enter the token", "wrong"), ("is wrong", "sesame"):
            page.wait_for_text(prompt, "#token-dialog")
            page.browser.find_element("id", "token").send_keys(f"{token}\n")
        gateway.wait_to_show("roof", PART, [0, 255, 0])
        page.wait_for_colour(0, RED)
        page.click("Stop")
        gateway.wait_to_show("roof", PART, [0, 0, 0])

        page.click("Colour order…")
        for byte, seen in enumerate(["Blue", "Red", "Green"]):
            page.wait_for_text(f"Step {byte + 1} of 3")
            gateway.wait_to_show("roof", PART, [255 * (each == byte) for each in range(3)])
            page.click(seen, "dialog")
        page.wait_for_text("order: BRG")
        gateway.wait_to_show("roof", PART, [0, 0, 0])

        page.click("Close", "dialog")
        page.click("Colour order…")
        gateway.wait_to_show("roof", PART, [255, 0, 0])
        page.click("Close", "dialog")
        gateway.wait_to_show("roof", PART, [0, 0, 0])


def test_it_follows_reloads_rests_when_hidden_and_says_when_the_gateway_is_gone(tmp_path, page):
    with program(tmp_path) as (place, gateway, _):
        page.browser.get(place.url)
        page.wait_for_text("roof", "#strips")
        gateway.patch.write_text(place.patch(strip(zigzag=64)))
        page.wait_for_text("patch.yaml:4", "#notices")
        gateway.patch.write_text(place.patch(strip("door")))
        page.wait_for_text("door", "#strips")
        assert page.text("#notices") == ""

        page.run("""
            Object.defineProperty(document, "hidden", { value: true, configurable: true });
            const real = fetch;
            window.fetches = 0;
            window.fetch = (...all) => (window.fetches++, real(...all));
        """)
        time.sleep(1.2)
        assert page.run("return fetches") == 0
        page.run("delete document.hidden; document.dispatchEvent(new Event('visibilitychange'))")
        wait_for(lambda: page.run("return fetches"))
    page.wait_for_text("The gateway cannot be reached")
