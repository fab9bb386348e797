"""The least ACL, as the manual gives it."""

import re
from pathlib import Path

_MANUAL = (Path(__file__).parents[2] / "docs/operations.md").read_text(encoding="utf-8")
LEAST = re.search(r"ACL SETUSER stratprice on >PASSWORD (.*?)```", _MANUAL, re.DOTALL)[1].split()
LOGIN = "stratprice:pass-word"


def grant(server, *rights):
    """Give the service's user these rights and no others, and return its URL."""
    name, password = LOGIN.split(":")
    server.client.execute_command("ACL", "SETUSER", name, "reset", "resetchannels", "on", f">{password}", *rights)
    return server.url.replace("://", f"://{LOGIN}@")
