"""Headless Firefox, driven over Marionette, its own remote protocol. Playwright drives only its own build of it."""

import json
import socket
from pathlib import Path

from harness.launcher import REPLY_SECONDS, START_SECONDS, Process, until

# Port 0 is any free one. The others keep it off the network, and in few processes.
_PREFERENCES = {
    "marionette.port": 0,
    "network.proxy.type": 0,
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "dom.ipc.processPrelaunch.enabled": False,
    "fission.autostart": False,
}


class Firefox(Process):
    def __init__(self, folder, program):
        self.profile = Path(folder, "profile")
        super().__init__([program, "--headless", "--marionette", "--profile", self.profile], folder, {"HOME": folder})
        self.profile.mkdir()
        lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in _PREFERENCES.items())
        (self.profile / "user.js").write_text("".join(lines))

    def connect(self):
        file = self.profile / "MarionetteActivePort"
        port = until(lambda: self._still_running() and file.exists() and file.read_text(), START_SECONDS, "Firefox")
        with socket.create_connection(("127.0.0.1", int(port)), REPLY_SECONDS) as connection:
            self._stream = connection.makefile("rwb")
        self._receive()  # Its greeting.
        self.call("NewSession")
        return self

    def __exit__(self, *_):
        self.kill()
        if hasattr(self, "_stream"):
            self._stream.close()

    def _receive(self):
        """Each message is its length, a colon, and JSON."""
        length = b""
        while (byte := self._stream.read(1)) not in (b":", b""):
            length += byte
        return json.loads(self._stream.read(int(length)))

    def call(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        assert error is None, error
        return result.get("value")

    def run(self, script, *arguments):
        return self.call("ExecuteScript", script=script, args=arguments)

    def _visible(self, selector):
        script = "const node = document.querySelector(arguments[0]); return node?.checkVisibility() ? node : null"
        (reference,) = until(lambda: self.run(script, selector), what=selector).values()
        return reference

    def click(self, selector):
        self.call("ElementClick", id=self._visible(selector))

    def fill(self, selector, text):
        control = self._visible(selector)
        self.call("ElementClear", id=control)
        self.call("ElementSendKeys", id=control, text=text)

    def expect(self, selector, text):
        """Wait until it is in view, with this value or text."""
        script = """const node = document.querySelector(arguments[0]);
            return node?.checkVisibility() && (node.value ?? node.textContent)"""
        until(lambda: self.run(script, selector) == text, what=f"{text!r} in {selector}")
