"""Serving one video and the player on the loopback address, under a path that cannot be guessed."""

import contextlib
import re
import secrets
import socketserver
import threading
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import NamedTuple, Protocol

from ..errors import HVQError, os_errors
from .bundle import PACKAGE
from .page import served_page

_ADDRESS, _VIDEO, _CHUNK = "127.0.0.1", "video.hvq", 1 << 20
_BYTES, _SCRIPT, _HTML = "application/octet-stream", "text/javascript; charset=utf-8", "text/html; charset=utf-8"


class Readable(Protocol):
    def size(self) -> int: ...
    def read(self, position: int, count: int) -> bytes: ...


class _InMemory(NamedTuple):
    data: bytes

    def size(self) -> int:
        return len(self.data)

    def read(self, position: int, count: int) -> bytes:
        return self.data[position : position + count]


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads, request_queue_size = True, 64

    def __init__(self, files: dict[str, tuple[str, Readable]]) -> None:
        """No request's path ever reaches the file system: it is one of these, or it is refused."""
        super().__init__((_ADDRESS, 0), _Handler)
        self.files, self.root = files, f"/{secrets.token_urlsafe(24)}/"


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def handle(self) -> None:
        # A browser drops connections at will. If the video fails, the player sees the answer stop short, and says so.
        with contextlib.suppress(OSError, HVQError):
            super().handle()

    def log_message(self, format: str, *details: object) -> None:
        pass

    def do_GET(self) -> None:
        root, path = self.server.root, self.path.partition("?")[0]
        found = self.server.files.get(path[len(root) :])
        if not (secrets.compare_digest(path[: len(root)].encode(), root.encode()) and found):
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        kind, file = found
        size = file.size()
        asked = _asked_range(self.headers.get("Range", ""), size)
        span = range(size) if asked is None else asked
        if asked is None:
            self.send_response(HTTPStatus.OK)
        else:
            self.send_response(HTTPStatus.PARTIAL_CONTENT if span else HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
            self.send_header("Content-Range", f"bytes {f'{span[0]}-{span[-1]}' if span else '*'}/{size}")
        for name, value in (
            ("Content-Type", kind),
            ("Content-Length", str(len(span))),
            ("Accept-Ranges", "bytes"),
            ("Cache-Control", "no-store"),
            ("Referrer-Policy", "no-referrer"),
            ("X-Content-Type-Options", "nosniff"),
        ):
            self.send_header(name, value)
        self.end_headers()
        for start in span[::_CHUNK] if self.command == "GET" else ():
            count = min(_CHUNK, span.stop - start)
            if self.wfile.write(file.read(start, count)) < count:  # the file has shrunk
                self.close_connection = True
                return

    do_HEAD = do_GET


def _asked_range(header: str, size: int) -> range | None:
    """None for anything but one range of bytes. HTTP lets a server answer those with the whole file."""
    match = re.fullmatch(r"bytes=(?:([0-9]{1,18})-([0-9]{0,18})|-([0-9]{1,18}))", header)
    if not match:
        return None
    if match[3]:
        return range(max(0, size - int(match[3])), size)
    return range(int(match[1]), min(int(match[2] or size) + 1, size))


@contextlib.contextmanager
def serving(video: Readable, name: str, loop: bool, paused: bool) -> Iterator[str]:
    """Gives the link."""
    files: dict[str, tuple[str, Readable]] = {_VIDEO: (_BYTES, video)}
    files[""] = _HTML, _InMemory(served_page(name, _VIDEO, loop, paused))
    for kind, pattern in ((_SCRIPT, "web/**/*.js"), (_BYTES, "data/*.*")):
        for path in PACKAGE.glob(pattern):
            files[path.relative_to(PACKAGE).as_posix()] = kind, _InMemory(path.read_bytes())
    with os_errors(_ADDRESS):
        server = _Server(files)
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{_ADDRESS}:{server.server_address[1]}{server.root}"
        finally:
            server.shutdown()
