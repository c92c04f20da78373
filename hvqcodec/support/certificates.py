"""Reaching a server: checking its TLS certificate against the authorities that Python trusts, and naming failures."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from ..errors import HVQError, HVQOSError, HVQValueError, os_error, timed_out, warn

if TYPE_CHECKING:
    import ssl

POLICIES = ("warn", "refuse", "accept")  # of a certificate that is bad
_PORTS = {"https": 443, "rtmps": 443, "rtmpts": 443, "rtsps": 322, "tls": 443}

Result = TypeVar("Result")


def connection_error(error: Exception, name: str, timeout: float) -> HVQError:
    """To raise without its cause, since that may quote a URL's password."""
    import socket
    import ssl

    if isinstance(error, HVQError):
        return error
    if isinstance(error, TimeoutError):
        return timed_out(name, timeout)
    if isinstance(error, socket.gaierror):
        return HVQOSError(f"{name}: the host's name could not be resolved")
    if isinstance(error, ssl.SSLError):
        return HVQOSError(f"{name}: no TLS connection could be made ({error.reason})")
    if isinstance(error, OSError):
        return os_error(error.errno, error.strerror or "the connection failed", name)
    return HVQValueError(f"{name} is not a valid URL, or its server asks for an unknown kind of login")


class Trust:
    """For one source, which may lie on several hosts. Each bad one is warned of once."""

    def __init__(self, policy: str = "refuse") -> None:
        self.policy = policy
        self._excused: set[str] = set()

    def connect(self, host: str, attempt: Callable[["ssl.SSLContext"], Result]) -> Result:
        """`attempt` must send nothing before its handshake."""
        import ssl

        if self.policy != "accept" and host not in self._excused:
            try:
                return attempt(self._checking)
            except ssl.SSLError as error:
                why = str(getattr(error, "verify_message", None) or error.reason or error).rstrip(".")
            problem = f"the certificate of {host} could not be verified ({why})"
            if self.policy == "refuse":
                raise HVQOSError(problem)
            warn(f"{problem}: going on; encode's --bad-certificate (bad_certificate in Python) can refuse or accept it")
            self._excused.add(host)
        return attempt(_unchecked())

    def check_host(self, url: str, name: str, timeout: float) -> None:
        """By a handshake of its own, for a library that makes its own connections. Other schemes need none."""
        if self.policy == "accept" or url.partition("://")[0] not in _PORTS:
            return
        import socket
        from urllib.parse import urlsplit

        def shake_hands(context: "ssl.SSLContext") -> None:
            with socket.create_connection(address, min(timeout, 1e6)) as plain:
                context.wrap_socket(plain, server_hostname=address[0]).close()

        try:
            parts = urlsplit(url)
            address = parts.hostname or "", parts.port or _PORTS[parts.scheme]
            self.connect(address[0], shake_hands)
        except (OSError, ValueError) as error:
            raise connection_error(error, name, timeout) from None

    def ffmpeg_options(self, url: str) -> dict[str, str]:
        """Whether FFmpeg checks by default depends on its version, and its wheels may not find the authorities."""
        if url.partition("://")[0] not in _PORTS:
            return {}
        if self.policy != "refuse":
            return {"tls_verify": "0"}
        import ssl

        authorities = ssl.get_default_verify_paths().cafile
        return {"tls_verify": "1"} | ({"ca_file": authorities} if authorities else {})

    @functools.cached_property
    def _checking(self) -> "ssl.SSLContext":
        import ssl

        context = ssl.create_default_context()
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # which only newer Pythons set, and browsers do not
        return context


def _unchecked() -> "ssl.SSLContext":
    """It also speaks the old versions of TLS that some cameras have."""
    import ssl

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    return context
