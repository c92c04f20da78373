"""Where a server listens, and whom it answers."""

import ipaddress
import re
import secrets
import socket
from typing import NamedTuple

from ..errors import HVQTypeError, HVQValueError

LOOPBACK = "127.0.0.1"
_HOST = r"\[([0-9A-Fa-f:.]+)\]|([\w.-]+)"


class Address(NamedTuple):
    host: str = LOOPBACK
    port: int = 0  # for any that is free

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(given: object) -> Address:
    if isinstance(given, bool) or not isinstance(given, int | str):
        raise HVQTypeError(f'serve must be a port, or text such as "0.0.0.0:8000", not {given!r}')
    match = re.fullmatch(f"(?:(?:{_HOST})?:)?([0-9]{{1,5}})", str(given), re.ASCII)
    if not match or int(match[3]) > 65535:
        raise HVQValueError(f"serve must be [HOST:]PORT, such as 8000, 0.0.0.0:8000 or [::]:8000, not {given!r}")
    return Address(match[1] or match[2] or LOOPBACK, int(match[3]))


class Access:
    """For a server that was `asked` to listen at one address, and is `bound` to that one's numbers.

    A `private` one needs its token even on loopback. That makes its name of no account, so it works behind any proxy.
    """

    def __init__(self, asked: Address, bound: Address, private: bool = False) -> None:
        address, machine = ipaddress.ip_address(bound.host), socket.gethostname()
        self._private, self._local = private, address.is_loopback
        self._root = f"/{secrets.token_urlsafe(24)}/" if private or not self._local else "/"
        own = [] if self._local else [machine, machine.partition(".")[0], f"{machine.partition('.')[0]}.local"]
        self._names = {name.lower() for name in ("localhost", asked.host, *own)}
        self.url = f"http://{Address(machine if address.is_unspecified else asked.host, bound.port)}{self._root}"

    def is_own_host(self, headers: list[str]) -> bool:
        """Another site can point its own name at this machine, and then its pages could read all that is served."""
        if self._private:
            return True
        if len(headers) != 1 or not (match := re.fullmatch(f"(?:{_HOST})(?::[0-9]{{1,5}})?", headers[0], re.ASCII)):
            return False
        host = (match[1] or match[2]).lower().removesuffix(".")
        try:
            return ipaddress.ip_address(host).is_loopback or not self._local
        except ValueError:
            return host in self._names

    def within(self, path: str) -> str | None:
        """What follows the token, if that is right."""
        start, rest = path[: len(self._root)], path[len(self._root) :]
        return rest if secrets.compare_digest(start.encode(), self._root.encode()) else None
