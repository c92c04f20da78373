"""HTTP connections that serve more than one request, which urllib's own do not."""

import contextlib
import functools
import http.client
import io
import math
import select
import socket
import ssl
import sys
import time
import urllib.request
import weakref
from collections import deque
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from .certificates import Trust
from .workers import in_each_child

_MAX_IDLE, _MAX_ERROR_PAGE = 64, 1 << 16
_GLANCE = 0.05

Route = tuple[str, str, str | None]  # a scheme, a host, and any host behind that one


class Pool:
    """Idle sockets. Each step is atomic, so neither threads nor a fork need a lock."""

    def __init__(self) -> None:
        self._idle = deque[tuple[Route, socket.socket]]()

    def take(self, route: Route) -> socket.socket | None:
        for entry in reversed(self._idle.copy()):
            if entry[0] == route:
                with contextlib.suppress(ValueError, IndexError):  # another thread came between
                    self._idle.remove(entry)
                    return entry[1]
        return None

    def put(self, route: Route, idle: socket.socket) -> None:
        self._idle.append((route, idle))
        self.close(keep=_MAX_IDLE)

    def close(self, keep: int = 0) -> None:
        with contextlib.suppress(IndexError):
            while len(self._idle) > keep:
                self._idle.popleft()[1].close()

    __del__ = close


_pools: "weakref.WeakValueDictionary[None, Pool]" = weakref.WeakValueDictionary()


def shared_pool() -> Pool:
    """One for the process, so that many files need few sockets. It lasts as long as anything holds it."""
    return _pools.setdefault(None, Pool())


in_each_child(lambda: shared_pool().close())


class _Interruptible(io.RawIOBase):
    """Waits in short steps, since on Windows Ctrl-C cannot break into a socket's own wait."""

    def __init__(self, file: io.RawIOBase, sock: socket.socket) -> None:
        self._file, self._socket = file, sock

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        sock, began = self._socket, time.perf_counter()
        decrypted = isinstance(sock, ssl.SSLSocket) and sock.pending()
        while not (decrypted or select.select([sock], [], [], _GLANCE)[0]):
            if time.perf_counter() - began > (sock.gettimeout() or math.inf):
                raise TimeoutError("timed out")
        return self._file.readinto(buffer)

    def close(self) -> None:
        super().close()
        self._file.close()


class Response(http.client.HTTPResponse):
    """Closing it passes its socket on, if all of it has been read."""

    pass_on: Callable[[socket.socket], None] | None = None  # a proxy's answer leaves the socket to its tunnel

    def __init__(self, sock: socket.socket, *arguments: Any, **keywords: Any) -> None:
        self.socket = sock
        super().__init__(sock, *arguments, **keywords)
        if sys.platform == "win32":
            self.fp = io.BufferedReader(_Interruptible(self.fp.detach(), sock))

    def close(self) -> None:
        if self.closed:
            return
        whole = self.isclosed() if self.chunked is True else self.length == 0
        super().close()
        if self.pass_on and whole and not self.will_close:
            self.pass_on(self.socket)
        elif self.pass_on:
            self.socket.close()


class Handler(urllib.request.AbstractHTTPHandler):
    """For HTTP and HTTPS. Unless it `keeps_alive`, each request has a connection of its own."""

    def __init__(self, trust: Trust, keeps_alive: bool) -> None:
        super().__init__()
        self._trust, self._keeps_alive = trust, keeps_alive

    def http_open(self, request: urllib.request.Request) -> Response:
        route = request.type, request.host, getattr(request, "_tunnel_host", None)
        if self._keeps_alive and (idle := shared_pool().take(route)):
            idle.settimeout(request.timeout)
            with contextlib.suppress(ConnectionError, ssl.SSLError, http.client.BadStatusLine):  # it was left too long
                return self._exchange(request, route, idle=idle)
        if request.type == "http":
            return self._exchange(request, route)
        host = urlsplit(request.full_url).hostname or ""
        return self._trust.connect(host, functools.partial(self._exchange, request, route))

    https_open = http_open
    http_request = https_request = urllib.request.AbstractHTTPHandler.do_request_

    def _exchange(
        self,
        request: urllib.request.Request,
        route: Route,
        tls: ssl.SSLContext | None = None,
        idle: socket.socket | None = None,
    ) -> Response:
        kind: Any = functools.partial(http.client.HTTPSConnection, context=tls) if tls else http.client.HTTPConnection
        connection = kind(request.host, timeout=request.timeout)
        headers = {name.title(): value for name, value in {**request.headers, **request.unredirected_hdrs}.items()}
        if route[2]:  # the proxy's password is not for the host behind it
            login = {name: headers.pop(name) for name in ["Proxy-Authorization"] if name in headers}
            connection.set_tunnel(route[2], headers=login)
        connection.sock, connection.response_class = idle, Response
        try:
            closing = {} if self._keeps_alive else {"Connection": "close"}
            connection.request("GET", request.selector, headers=headers | closing)
            response = connection.getresponse()
        except BaseException as error:
            connection.close()
            if isinstance(error, ssl.SSLEOFError) and self._keeps_alive:  # which is no fault of a certificate
                raise ConnectionResetError from None
            raise
        response.url, response.msg = request.full_url, response.reason  # as urllib's other handlers expect
        response.will_close |= not self._keeps_alive
        response.pass_on = lambda sock: shared_pool().put(route, sock)
        if response.status >= 300:  # so that the request which follows it can have its socket
            with response, contextlib.suppress(OSError, http.client.HTTPException):
                if (response.length or 0) <= _MAX_ERROR_PAGE and not response.will_close:
                    response.read(_MAX_ERROR_PAGE)
        return response
