"""Which web pages may call the API."""

from collections.abc import Sequence
from http import HTTPStatus

from fastapi import FastAPI, HTTPException, Request
from fastapi.middleware.cors import CORSMiddleware
from starlette.datastructures import Headers

# Our own pages send it. A browser lets no other page do so without asking the service first, so it vouches for them
# behind a proxy that does not pass on `Host`.
_OWN_PAGE_HEADER = "x-requested-with"


def allow_origins(app: FastAPI, origins: Sequence[str]) -> None:
    if origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Idempotency-Key", "Last-Event-ID", "Prefer"],
            expose_headers=["Content-Disposition", "Location", "Retry-After"],
        )


def _is_own_origin(origin: str, headers: Headers) -> bool:
    scheme, _, address = origin.partition("://")
    usual_port = ":443" if scheme == "https" else ":80"
    hosts = (headers.get(name, "").partition(",")[0] for name in ("host", "x-forwarded-host"))
    return any(host and host.lower().removesuffix(usual_port) == address for host in hosts)


def _is_from_another_page(headers: Headers) -> bool:
    """Another port of the same host counts, since it is another program's."""
    # Browsers send this only to HTTPS and loopback addresses, but `Origin` with every POST.
    if site := headers.get("sec-fetch-site"):
        return site in ("same-site", "cross-site")
    if "origin" not in headers or _OWN_PAGE_HEADER in headers:
        return False
    return not _is_own_origin(headers["origin"], headers)


def refuse_other_sites(request: Request, allowed: Sequence[str]) -> None:
    """Any content type is read as JSON, so a form on any web page could otherwise post to a private service."""
    headers = request.headers
    follows_a_link = request.method == "GET" and headers.get("sec-fetch-mode") == "navigate"
    if not follows_a_link and headers.get("origin") not in allowed and _is_from_another_page(headers):
        raise HTTPException(
            HTTPStatus.FORBIDDEN,
            "A page on another site or port may not call the API, unless STRATPRICE_ALLOWED_ORIGINS lists it.",
        )
