"""The pages that a browser sees: the dashboard and the schema's browser. Neither loads anything from elsewhere."""

from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.responses import Response

from app.examples import load_examples

_STATIC = Path(__file__).parent / "static"

# The pages hold an API key and show labels written by others, so only our own scripts may run.
_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
# Revalidate every time, or an upgrade would leave browsers with a mix of old and new scripts.
_REVALIDATE = {"Cache-Control": "no-cache"}

_router = APIRouter(include_in_schema=False)


class _RevalidatedFiles(StaticFiles):
    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers.update(_REVALIDATE)
        return response


def _page(name: str) -> FileResponse:
    return FileResponse(_STATIC / name, headers={"Content-Security-Policy": _POLICY, **_REVALIDATE})


@_router.get("/")
def dashboard() -> FileResponse:
    return _page("index.html")


@_router.get("/docs")
def schema_browser() -> FileResponse:
    return _page("docs.html")


@_router.get("/examples.json")
def examples() -> dict[str, dict[str, Any]]:
    return load_examples()


def add_dashboard(app: FastAPI) -> None:
    """Serve the pages from `app`, which must have been made with `docs_url=None`."""
    app.include_router(_router)
    app.mount("/static", _RevalidatedFiles(directory=_STATIC), name="static")
