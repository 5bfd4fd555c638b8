"""One tab of Chromium or of Firefox, with the few things that the tests do in it.

Playwright drives only its own build of Firefox, so the installed one is driven by Marionette, on loopback.
"""

import json
import socket
import subprocess
import time
from base64 import b64decode
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

# Not the zone of any site, so that a time in the reader's own zone would show.
ZONE = "Pacific/Auckland"
PATIENCE_S = 120

_SETTLED = """async () => {
  const frame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const end = performance.now() + 60000;
  do await frame(); while (document.querySelector("main[aria-busy]") && performance.now() < end);
  return !document.querySelector("main[aria-busy]");
}"""
_CELLS = """(selector) => [...document.querySelectorAll(selector + " tbody tr")].map((row) => {
  const heads = [...row.closest("table").tHead.rows[0].cells].map((head) => head.textContent);
  return Object.fromEntries([...row.cells].map((cell, place) => [heads[place], cell.innerText]));
})"""
_CENTRE = """([selector, words]) => {
  const node = [...document.querySelectorAll(selector)].find((each) => words === null || each.textContent === words);
  node.scrollIntoView({ block: "center" });
  const box = node.getClientRects()[0];
  return [box.x, box.y, box.width, box.height];
}"""
_KEYS = {
    "Tab": "\ue004", "Enter": "\ue006", "Shift": "\ue008", "Home": "\ue011", "ArrowLeft": "\ue012",
    "ArrowRight": "\ue014",
}  # fmt: skip


class Tab:
    """`troubles` lists the page's errors and messages, and any request that it makes."""

    def settle(self):
        assert self.run(_SETTLED), self.troubles
        assert not self.troubles

    def open(self, path, address=""):
        self._visit("about:blank")
        self._visit(f"{path.as_uri()}#{address}")
        self.settle()
        return self

    def go(self, address):
        """As if it were typed."""
        self._moved("location.hash = address", address)
        return self

    def back(self):
        self._moved("history.back()", None)

    def _moved(self, how, address):
        script = f"""(address) => location.hash === "#" + address ||
            new Promise((done) => {{ addEventListener("popstate", () => done(true), {{ once: true }}); {how}; }})"""
        self.run(script, address)
        self.settle()

    @property
    def address(self):
        return self.run("() => location.hash.slice(1)")

    def texts(self, selector):
        found = self.run(
            "(selector) => [...document.querySelectorAll(selector)].map((each) => each.innerText)", selector
        )
        return [text.replace("\xa0", " ").strip() for text in found]

    def text(self, selector="main"):
        return self.texts(selector)[0]

    def rows(self, selector):
        """Each row's cells by heading."""
        rows = self.run(_CELLS, selector)
        return [{head: text.replace("\xa0", " ").strip() for head, text in row.items()} for row in rows]

    def column(self, selector, head):
        return [row[head].split("\n")[0] for row in self.rows(selector)]

    def click(self, selector, words=None):
        x, y, width, height = self.run(_CENTRE, [selector, words])
        self.drag(*[(x + width / 2, y + height / 2)] * 2)

    def choose(self, selector, value):
        script = """([selector, value]) => {
          const control = Object.assign(document.querySelector(selector), { value });
          for (const name of ["input", "change"]) control.dispatchEvent(new Event(name, { bubbles: true }));
        }"""
        self.run(script, [selector, value])
        self.settle()

    def box(self, selector):
        return self.run(_CENTRE, [selector, None])


class Chromium(Tab):
    def __init__(self, browser):
        self.page = browser.new_context(offline=True, timezone_id=ZONE, has_touch=True).new_page()
        self.page.set_default_timeout(1000 * PATIENCE_S)
        self.troubles = []
        self.page.on("console", lambda message: self.troubles.append(message.text))
        self.page.on("pageerror", lambda error: self.troubles.append(error.stack or str(error)))
        self.page.on("dialog", lambda dialog: (self.troubles.append("a dialog"), dialog.dismiss()))
        self.page.on(
            "request", lambda request: request.is_navigation_request() or self.troubles.append(request.url)
        )

    def _visit(self, url):
        self.troubles.clear()
        self.page.goto(url)

    def run(self, script, argument=None):
        return self.page.evaluate(script, argument)

    def reload(self):
        self.page.reload()
        self.settle()

    def resize(self, width):
        self.page.set_viewport_size({"width": width, "height": 900})

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        self.settle()

    def drag(self, start, end):
        mouse = self.page.mouse
        mouse.move(*start)
        mouse.down()
        mouse.move(*end)
        mouse.up()
        self.settle()

    def pdf(self):
        return self.page.pdf(format="A4")


class Firefox(Tab):
    def __init__(self, connection):
        self._stream, self._number = connection.makefile("rwb"), 0
        self._receive()
        self._send("WebDriver:NewSession")
        self._send("WebDriver:SetTimeouts", script=1000 * PATIENCE_S)

    def _receive(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))

    def _send(self, command, **parameters):
        self._number += 1
        message = json.dumps([0, self._number, command, parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        assert not error, error
        return result and result.get("value")

    def _visit(self, url):
        self._send("WebDriver:Navigate", url=url)
        self._watch()

    def _watch(self):
        self.run("""() => {
          window.troubles = [];
          for (const name of ["error", "unhandledrejection", "securitypolicyviolation"]) {
            addEventListener(name, (event) => window.troubles.push(`${name} ${event.message ?? event.reason}`));
          }
        }""")

    @property
    def troubles(self):
        return self.run("() => window.troubles")

    def run(self, script, argument=None):
        return self._send(
            "WebDriver:ExecuteScript",
            script=f"return ({script})(arguments[0])",
            args=[argument],
            newSandbox=False,
        )

    def reload(self):
        self._send("WebDriver:Refresh")
        self._watch()
        self.settle()

    def resize(self, width):
        """Its window goes no narrower than 500 pixels, which still has the layout for phones."""
        self._send("WebDriver:SetWindowRect", width=width, height=1000)

    def _act(self, kind, actions):
        self._send("WebDriver:PerformActions", actions=[{"type": kind, "id": kind, "actions": actions}])
        self.settle()

    def press(self, *keys):
        chords = [
            [_KEYS.get(key, key) for key in (chord.split("+") if len(chord) > 1 else chord)] for chord in keys
        ]
        steps = [(kind, key) for chord in chords for kind in ("keyDown", "keyUp") for key in chord]
        self._act("key", [{"type": kind, "value": key} for kind, key in steps])

    def drag(self, start, end):
        moves = [{"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in (start, end)]
        self._act(
            "pointer",
            [moves[0], {"type": "pointerDown", "button": 0}, moves[1], {"type": "pointerUp", "button": 0}],
        )

    def pdf(self):
        return b64decode(self._send("WebDriver:Print", page={"width": 21.0, "height": 29.7}, background=True))


@contextmanager
def chromium(program):
    with sync_playwright() as driver, driver.chromium.launch(executable_path=program) as browser:
        yield Chromium(browser)


@contextmanager
def firefox(program, profile, environment):
    # With no name lookups, the browser's own services reach nobody.
    preferences = {
        "marionette.port": 0,
        "network.dns.disabled": True,
        "network.connectivity-service.enabled": False,
    }
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in preferences.items())
    (profile / "user.js").write_text("".join(lines), encoding="utf-8")
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env={**environment, "TZ": ZONE}, **quiet) as process:
        try:
            with socket.create_connection(("127.0.0.1", _port(profile, process)), PATIENCE_S) as connection:
                yield Firefox(connection)
        finally:
            process.terminate()


def _port(profile, process):
    """The one that this Firefox chose, which it writes into its profile."""
    file, end = profile / "MarionetteActivePort", time.monotonic() + PATIENCE_S
    while not (file.exists() and file.read_text(encoding="ascii").strip()):
        assert process.poll() is None and time.monotonic() < end, "Firefox did not start"
        time.sleep(0.1)
    return int(file.read_text(encoding="ascii"))
