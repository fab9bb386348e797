"""Which host names the service answers to.

Any web page can point its own name at this address (DNS rebinding). The browser then takes the service for that page's
own site, and lets it read every reply. Only the name in the request gives it away.
"""

import ipaddress
import re
import socket
from collections.abc import Collection
from http import HTTPStatus

from fastapi import FastAPI
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.problems import respond
from app.settings import Settings


def _name_in(host: str) -> str:
    return re.sub(r":[0-9]*$", "", host.strip()).lower().removesuffix(".")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name.removeprefix("[").removesuffix("]"))
    except ValueError:
        return False
    return True


class _OnlyOwnHosts:
    def __init__(self, app: ASGIApp, names: Collection[str]) -> None:
        self._app = app
        self._names = names

    def _foreign_name(self, headers: Headers) -> str | None:
        # A proxy that replaces `Host` may pass on the browser's in the other header.
        hosts = ",".join(headers.getlist("host") + headers.getlist("x-forwarded-host")).split(",")
        # An address cannot be pointed elsewhere, and a request without a name is no browser's.
        names = (name for name in map(_name_in, hosts) if name and not _is_address(name))
        return next((name for name in names if name not in self._names), None)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (name := self._foreign_name(Headers(scope=scope))):
            detail = f"This service does not answer to {name}. To allow the name, add it to STRATPRICE_ALLOWED_HOSTS."
            await respond(HTTPStatus.MISDIRECTED_REQUEST, detail)(scope, receive, send)
        else:
            await self._app(scope, receive, send)


def allow_hosts(app: FastAPI, settings: Settings) -> None:
    """Keys protect the jobs under any name, so a service that has them is held to its names only if some are listed."""
    if settings.allowed_hosts or not settings.api_keys:
        names = ["localhost", settings.host, socket.gethostname(), *settings.allowed_hosts]
        app.add_middleware(_OnlyOwnHosts, frozenset(map(_name_in, names)))
