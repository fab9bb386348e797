"""The service's settings. Each is also an environment variable: `port` is STRATPRICE_PORT."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import parse_qs, unquote, urlsplit

from pydantic import Field, SecretStr, field_validator
from pydantic_core import PydanticUseDefault
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

DAY = 86_400
# A request for one of these could not be told from one that still has its prefix.
_OWN_PATHS = ("/v1", "/v1/jobs", "/v1/books", "/v1/check", "/static", "/docs", "/healthz", "/readyz", "/metrics")
_HOST = re.compile(r"([a-z0-9_.-]+|\[[0-9a-f:]+\])(:[0-9]+)?")
_ORIGIN = re.compile(f"https?://{_HOST.pattern}")


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share", "stratprice")


def _listed(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _as_a_browser_sends_it(origin: str) -> str:
    origin = origin.lower().removesuffix("/")
    if not _ORIGIN.fullmatch(origin):
        raise ValueError("write each as https://HOST or http://HOST:PORT, with no path or *, separated by commas")
    return origin.removesuffix(":443" if origin.startswith("https:") else ":80")


class Settings(BaseSettings):
    """See docs/operations.md for what each one does."""

    model_config = SettingsConfigDict(
        env_prefix="STRATPRICE_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True, allow_inf_nan=False
    )

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8000, ge=0, le=65_535)
    workers: int | None = Field(None, ge=0, le=1024)
    data_dir: Path = Field(default_factory=_default_data_dir)
    redis_url: SecretStr | None = None
    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    root_path: str = ""
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    allowed_origins: Annotated[tuple[str, ...], NoDecode] = ()

    keep_seconds: float = Field(7 * DAY, ge=1, le=3650 * DAY)
    max_run_seconds: float = Field(4 * 3600, gt=0)
    max_body_bytes: int = Field(8 * 2**20, ge=1)
    max_book_bytes: int = Field(32 * 2**20, ge=1)
    max_queued_jobs: int = Field(10_000, ge=1)
    max_store_bytes: int = Field(4 * 2**30, ge=1)
    max_streams: int = Field(1000, ge=1)

    turn_seconds: float = Field(2, gt=0)
    lease_seconds: float = Field(8, ge=1, le=3600)

    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, value: object) -> object:
        # Kubernetes gives every pod STRATPRICE_PORT=tcp://ADDRESS:PORT if there is a Service called stratprice.
        if isinstance(value, str) and value.startswith("tcp://"):
            raise PydanticUseDefault
        return value

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        segments = [segment for segment in path.strip().split("/") if segment]
        if not all(re.fullmatch(r"[A-Za-z0-9_~-][A-Za-z0-9_.~-]*", segment) for segment in segments):
            raise ValueError("give the path alone, such as /pricer, in letters, digits and -_.~")
        path = "".join(f"/{segment}" for segment in segments)
        if path in _OWN_PATHS:
            raise ValueError(f"{path} is one of the service's own paths; choose another, such as /pricer")
        return path

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        hosts = _listed(value.lower())
        if not all(map(_HOST.fullmatch, hosts)):
            raise ValueError("write each name alone, such as pricer.example.com, with no http:// or *, between commas")
        return hosts

    @field_validator("allowed_origins", mode="before")
    @classmethod
    def _split_origins(cls, value: object) -> object:
        return list(map(_as_a_browser_sends_it, _listed(value))) if isinstance(value, str) else value

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        keys = _listed(value)
        if not keys:
            raise ValueError("it holds no key; give keys separated by commas, or unset it")
        if not all(key.isascii() and key.isprintable() for key in keys):
            raise ValueError("a key must be printable ASCII, to fit in an HTTP header")
        return keys

    @field_validator("redis_url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        # The messages of urlsplit quote the URL, and so the password.
        try:
            parts = urlsplit(url.get_secret_value())
            well_formed = parts.scheme in ("redis", "rediss", "unix") and parts.port != 0
        except ValueError:
            well_formed = False
        if not well_formed:
            raise ValueError(
                "write it as redis://[:PASSWORD@]HOST[:PORT][/DB], rediss://... or unix:///PATH, "
                "with any special character in the password percent-encoded"
            )
        return url

    def secrets(self) -> list[str]:
        """The strings that must never reach a log."""
        found = [key.get_secret_value() for key in self.api_keys]
        if self.redis_url is not None:
            parts = urlsplit(self.redis_url.get_secret_value())
            found += parse_qs(parts.query).get("password", [])
            if parts.password:
                found += [parts.password, unquote(parts.password)]
        return found
