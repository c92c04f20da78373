"""A small HTTP server for the player and what it plays. No request's path ever reaches the file system by itself."""

import contextlib
import functools
import os
import re
import selectors
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple, Protocol

from ..errors import HVQError, os_errors
from .access import Access, Address
from .bundle import PACKAGE
from .page import served_page

BYTES, HTML, JSON = "application/octet-stream", "text/html; charset=utf-8", "application/json"
MAX_CONNECTIONS, MAX_STREAMS = 128, 32
REQUEST_SECONDS, STALL_SECONDS = 10, 60  # for which a client may send nothing, and take nothing
_SCRIPT, _VIDEO, _CHUNK = "text/javascript; charset=utf-8", "video.hvq", 1 << 18
_UNSENT_BYTES, _SEND_BUFFER = 1 << 14, 1 << 16
_BUSY = b"HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Readable(Protocol):
    def size(self) -> int: ...
    def read(self, position: int, count: int) -> bytes: ...


class InMemory(NamedTuple):
    data: bytes

    def size(self) -> int:
        return len(self.data)

    def read(self, position: int, count: int) -> bytes:
        return self.data[position : position + count]


class File(NamedTuple):
    kind: str
    body: Readable
    growing: bool = False


Stream = Iterator[bytes]  # with no stated end; while it has nothing, it gives no bytes now and then
Finder = Callable[[str, contextlib.ExitStack], File | Stream | None]  # the stack lasts as long as the answer


@functools.cache
def _player_files() -> dict[str, File]:
    return {
        path.relative_to(PACKAGE).as_posix(): File(kind, InMemory(path.read_bytes()))
        for kind, pattern in ((_SCRIPT, "web/**/*.js"), (BYTES, "data/*.*"))
        for path in PACKAGE.glob(pattern)
    }


class Server(socketserver.ThreadingTCPServer):
    """It serves from a thread of its own until it is closed."""

    daemon_threads, request_queue_size = True, 64
    allow_reuse_address = os.name == "posix"  # so that it can start again at once; Windows would share the port

    def __init__(self, address: Address, find: Finder, private: bool = False) -> None:
        self.find, self._streaming = find, 0
        self._connections, self._changed = set[socket.socket](), threading.Condition()
        with os_errors(str(address)):
            self.address_family, *_, place = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
            super().__init__(place, _Handler)  # type: ignore[arg-type]
        self.access = Access(address, Address(*self.socket.getsockname()[:2]), private)
        threading.Thread(target=self.serve_forever, args=(0.1,), name="hvq server", daemon=True).start()

    def server_bind(self) -> None:
        if self.server_address[0] == "::":  # which takes IPv4 too by default, except on Windows
            with contextlib.suppress(OSError):
                self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
        super().server_bind()

    def close(self) -> None:
        """Streams that have ended get a second to send their last bytes."""
        self.shutdown()
        self.server_close()
        with self._changed:
            self._changed.wait_for(lambda: not self._streaming, 1)
            for connection in self._connections:
                with contextlib.suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)

    @contextlib.contextmanager
    def place_for_a_stream(self) -> Iterator[bool]:
        with self._changed:
            self._streaming += (free := self._streaming < MAX_STREAMS)
        try:
            yield free
        finally:
            with self._changed:
                self._streaming -= free
                self._changed.notify_all()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        with self._changed:
            if len(self._connections) < MAX_CONNECTIONS:
                self._connections.add(request)
                return True
        with contextlib.suppress(OSError):
            request.send(_BUSY)
        return False

    def shutdown_request(self, request: Any) -> None:
        with self._changed:
            self._connections.discard(request)
        super().shutdown_request(request)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def handle(self) -> None:
        # A browser drops connections at will. If the video fails, the player sees the answer stop short, and says so.
        with contextlib.suppress(OSError, HVQError):
            super().handle()

    def handle_one_request(self) -> None:
        self.connection.settimeout(REQUEST_SECONDS)
        super().handle_one_request()

    def log_message(self, format: str, *details: object) -> None:
        pass

    def version_string(self) -> str:
        return "hvqcodec"

    def do_GET(self) -> None:
        access = self.server.access
        if not access.is_own_host(self.headers.get_all("Host", [])):
            return self.send_error(HTTPStatus.FORBIDDEN, explain="Use this machine's address, or the name it serves as")
        self.connection.settimeout(STALL_SECONDS)
        with contextlib.ExitStack() as stack:
            path = access.within(self.path.partition("?")[0])
            found = None if path is None else _player_files().get(path) or self.server.find(path, stack)
            if found is None:
                self.send_error(HTTPStatus.NOT_FOUND)
            elif isinstance(found, File):
                self._send_file(found)
            elif stack.enter_context(self.server.place_for_a_stream()):
                self._send_stream(found)
            else:
                self.send_error(HTTPStatus.SERVICE_UNAVAILABLE, explain=f"There are {MAX_STREAMS} viewers already")

    do_HEAD = do_GET

    def _start(self, status: HTTPStatus, headers: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in (headers | _HEADERS).items():
            self.send_header(name, value)
        self.end_headers()

    def _send_file(self, file: File) -> None:
        size, status = file.body.size(), HTTPStatus.OK
        asked = _asked_range(self.headers.get("Range", ""), size)
        span = range(size) if asked is None else asked
        headers = {"Content-Type": file.kind, "Content-Length": str(len(span)), "Accept-Ranges": "bytes"}
        if asked is not None:
            status = HTTPStatus.PARTIAL_CONTENT if span else HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
            headers["Content-Range"] = f"bytes {f'{span[0]}-{span[-1]}' if span else '*'}/{size}"
        self._start(status, headers | ({"HVQ-Growing": "1"} if file.growing else {}))
        for start in span[::_CHUNK] if self.command == "GET" else ():
            count = min(_CHUNK, span.stop - start)
            if self.wfile.write(file.body.read(start, count)) < count:  # the file has shrunk
                self.close_connection = True
                return

    def _send_stream(self, stream: Stream) -> None:
        """Chunks let a client tell its end from a break."""
        chunked = self.request_version != "HTTP/1.0"
        _keep_little_unsent(self.connection)
        headers = {"Content-Type": BYTES, "Connection": "close", "X-Accel-Buffering": "no"}  # the last is for nginx
        self._start(HTTPStatus.OK, headers | ({"Transfer-Encoding": "chunked"} if chunked else {}))
        if self.command == "GET":
            for data in stream:
                if data:
                    self.connection.sendall(b"%x\r\n%b\r\n" % (len(data), data) if chunked else data)
                elif _has_hung_up(self.connection):
                    return
            self.connection.sendall(b"0\r\n\r\n" * chunked)


def _keep_little_unsent(connection: socket.socket) -> None:
    """Or the system would queue megabytes for a slow viewer, who would be minutes behind before that showed."""
    try:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
    except (AttributeError, OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)


def _has_hung_up(connection: socket.socket) -> bool:
    with selectors.DefaultSelector() as selector:
        selector.register(connection, selectors.EVENT_READ)
        return bool(selector.select(0))


def _asked_range(header: str, size: int) -> range | None:
    """None for anything but one range of bytes. HTTP lets a server answer those with the whole file."""
    match = re.fullmatch(r"bytes=(?:([0-9]{1,18})-([0-9]{0,18})|-([0-9]{1,18}))", header)
    if not match:
        return None
    if match[3]:
        return range(max(0, size - int(match[3])), size)
    return range(int(match[1]), min(int(match[2] or size) + 1, size))


@contextlib.contextmanager
def serving(
    video: Readable, name: str, loop: bool, paused: bool, growing: Callable[[], bool] = lambda: False
) -> Iterator[str]:
    """One video, on loopback and under a path that cannot be guessed. Gives the link."""
    page = File(HTML, InMemory(served_page(name, _VIDEO, not paused, loop)))

    def find(path: str, stack: contextlib.ExitStack) -> File | None:
        return File(BYTES, video, growing()) if path == _VIDEO else None if path else page

    with contextlib.closing(Server(Address(), find, private=True)) as server:
        yield server.access.url
