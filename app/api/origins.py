"""Which web pages may call the API."""

from collections.abc import Sequence
from urllib.parse import urlsplit

from fastapi import FastAPI, HTTPException, Request
from fastapi.middleware.cors import CORSMiddleware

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


def _host_name(url: str) -> str | None:
    try:
        return urlsplit(url).hostname
    except ValueError:
        return None


def _is_from_another_site(request: Request) -> bool:
    headers = request.headers
    # Browsers send this only to HTTPS and loopback addresses, but `Origin` with every POST.
    if site := headers.get("sec-fetch-site"):
        return site == "cross-site"
    if "origin" not in headers or _OWN_PAGE_HEADER in headers:
        return False
    # Without the port, which proxies often drop, and which does not make another site.
    ours = {_host_name(f"//{headers.get(name, '').partition(',')[0]}") for name in ("host", "x-forwarded-host")}
    return _host_name(headers["origin"]) not in ours - {None}


def refuse_other_sites(request: Request, allowed: Sequence[str]) -> None:
    """Any content type is read as JSON, so a form on any web page could otherwise post to a private service."""
    if request.method != "GET" and request.headers.get("origin") not in allowed and _is_from_another_site(request):
        raise HTTPException(
            403, "A page on another site may not submit, cancel or delete, unless STRATPRICE_ALLOWED_ORIGINS lists it."
        )
