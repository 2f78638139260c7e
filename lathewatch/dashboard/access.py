"""Who may look, and who may send commands.

Commands need no token only while the page can be reached from this computer alone. A page of
another site fails the Origin check. One that has pointed its own name at this computer (DNS
rebinding) passes that, and fails the Host check.
"""

from __future__ import annotations

import hmac
import ipaddress
import os
import re
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import unquote_to_bytes

from lathewatch.errors import InputError

TOKEN_VARIABLE = "LATHEWATCH_DASHBOARD_TOKEN"
TOKEN_CREDENTIAL = "dashboard-token"
_TOKEN_LENGTHS = range(12, 257)
_NAME = r"[a-z0-9_][a-z0-9_.-]*"
_HOST_HEADER = re.compile(rf"(?:\[([0-9a-f:.]+)\]|({_NAME}))(?::[0-9]{{1,5}})?")


@dataclass(frozen=True, kw_only=True)
class Access:
    """The address that is listened on, the page's other `names`, and the operator's token."""

    host: str = "127.0.0.1"
    names: tuple[str, ...] = ()
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not self.host.strip():
            raise InputError("--host is empty; give an address, or 0.0.0.0 for every network")
        for name in self.names:
            if not re.fullmatch(_NAME, name.lower()):
                raise InputError(
                    f"--allow-host {name}: give a name alone, like shop.example.com, with no"
                    " http://, port or wildcard"
                )

    @property
    def commands(self) -> Literal["open", "token", "off"]:
        """What it takes to send a command."""
        if self.token:
            return "token"
        # Another name for a loopback listener means a proxy, which lets the network in.
        return "open" if all(map(_is_loopback, (self.host, *self.names))) else "off"

    def knows(self, host_header: str) -> bool:
        """Whether a request's Host is one of ours."""
        match = _HOST_HEADER.fullmatch(host_header.lower())
        if match is None:
            return False
        name = (match[1] or match[2]).removesuffix(".")
        if _is_loopback(name) or name in (each.lower().removesuffix(".") for each in self.names):
            return True
        if _is_loopback(self.host):
            return False
        own = socket.gethostname().lower()
        short = own.partition(".")[0]
        # An address cannot be rebound; only a name can.
        return _address(name) is not None or name in (
            self.host.lower(),
            own,
            short,
            f"{short}.local",
        )

    def admits(self, authorization: str) -> bool:
        """Whether a request with this Authorization header may send commands."""
        if self.token is None:
            return self.commands == "open"
        scheme, _, given = authorization.encode(errors="replace").partition(b" ")
        right = hmac.compare_digest(unquote_to_bytes(given), self.token.encode())
        return right and scheme == b"Bearer"


def is_own_page(origin: str, host_header: str) -> bool:
    """Whether a request comes from a page that this server served, directly or through TLS."""
    return origin.lower() in (f"{scheme}://{host_header.lower()}" for scheme in ("http", "https"))


def read_token(path: Path | None) -> str | None:
    """The operator's token: from that file, the environment or a systemd credential, or none."""
    if path is None and TOKEN_VARIABLE in os.environ:
        return _checked(os.environ[TOKEN_VARIABLE], TOKEN_VARIABLE)
    if path is None:
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        path = Path(folder or "", TOKEN_CREDENTIAL)
        if not folder or not path.exists():
            return None
    try:
        with path.open("rb") as file:
            raw = file.read(4096)
    except OSError as error:
        # The name is left out: it may be the token itself, given in the wrong place.
        raise InputError(
            f"cannot read the token file: {error.strerror}; check its path and who may read it"
        ) from None
    encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return _checked(raw.decode(encoding, errors="replace"), str(path))


def _checked(text: str, source: str) -> str:
    token = text.strip()
    if len(token) not in _TOKEN_LENGTHS or not token.isprintable() or "\ufffd" in token:
        raise InputError(
            f"{source} must hold the token alone: one line of {_TOKEN_LENGTHS[0]} to"
            f" {_TOKEN_LENGTHS[-1]} characters in UTF-8; make one with `openssl rand -hex 8`"
        )
    return token


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name.lower() == "localhost"
