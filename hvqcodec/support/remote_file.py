"""A file on a web server, fetched in parts. What fails in passing is tried again, and all parts are of one version."""

import errno
import http.client
import os
import random
import re
import socket
import ssl
import time
import urllib.error
import zlib
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ..errors import HVQError, HVQOSError, os_error
from .certificates import Trust
from .connections import Response, shared_pool
from .downloads import PATIENCE, Client, StrictDownload, first_offset, is_zipped, whole_size

HEAD_BYTES = 1 << 12  # which the first request asks for, and a file is known by
_RETRIES, _FIRST_PAUSE, _LONGEST_PAUSE = 7, 0.1, 60  # seconds; each pause is twice the one before
_TIMEOUTS = (10, 20, PATIENCE)  # seconds of silence, for one try after another
_MAX_UNFINISHED, _PIECE = 4, 1 << 18
_NO_ROUTE = (errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTUNREACH)

Result = TypeVar("Result")


class _Version(NamedTuple):
    size: int
    date: str | None
    tag: str | None


@dataclass(eq=False)
class _Body:
    """A response, of which the bytes from `position` up to `stop` are still to come."""

    response: Response
    position: int
    stop: int
    process: int

    def read(self, count: int) -> bytes:
        if not (data := self.response.read1(min(count, self.stop - self.position, _PIECE))):
            raise http.client.IncompleteRead(b"")
        self.position += len(data)
        return data

    def close(self) -> None:
        if self.position == self.stop and self.response.chunked:
            with suppress(OSError, http.client.HTTPException):
                self.response.read(1)  # the last chunk, which frees the connection
        self.response.close()


class _Tries:
    """Counts the failures since there was last any progress."""

    def __init__(self, reached: bool) -> None:
        self._reached, self.failures, self.timeouts = reached, 0, 0

    @property
    def timeout(self) -> float:
        return _TIMEOUTS[self.timeouts]

    def wait_after(self, error: Exception) -> bool:
        """False if another try is of no use."""
        silent = isinstance(error, TimeoutError)
        if not self._may_pass(error) or self.failures == _RETRIES or self.timeouts + silent == len(_TIMEOUTS):
            return False
        asked = getattr(error, "headers", {}).get("Retry-After", "")
        # Workers that failed together must not come back together, and the program's own random numbers are left alone.
        pause = _FIRST_PAUSE * 2**self.failures * random.SystemRandom().uniform(0.75, 1.25)
        time.sleep(max(pause, min(int(asked), _LONGEST_PAUSE) if re.fullmatch("[0-9]{1,9}", asked) else 0))
        self.failures, self.timeouts = self.failures + 1, self.timeouts + silent
        return True

    def _may_pass(self, error: Exception) -> bool:
        if isinstance(error, urllib.error.HTTPError):
            return error.code in (408, 429) or (error.code >= 500 and error.code not in (501, 505))
        if isinstance(error, ConnectionRefusedError | socket.gaierror) or getattr(error, "errno", 0) in _NO_ROUTE:
            return self._reached  # or else the URL is likely to be wrong
        broken = ConnectionError | TimeoutError | ssl.SSLError | http.client.IncompleteRead
        return isinstance(error, broken) or (self._reached and isinstance(error, http.client.BadStatusLine))


class RemoteFile:
    """For any number of threads and forked processes, with no lock: a caller takes what it needs from a list.

    If the server states no size, the bytes can be had only from `stream`. The byte at `state_offset` may change,
    and the file may grow if `grows` is set. Any other change is an error.
    """

    def __init__(self, url: str, name: str, state_offset: int) -> None:
        self.url, self._target, self._name, self._state_offset = url, url, name, state_offset
        self._trust, self._pool, self._clients = Trust(), [shared_pool()], list[Client]()
        self._unfinished = deque[_Body]()
        self.stream: StrictDownload | None = None
        self.size, self.head, self.grows, self.sends_ranges = 0, b"", False, False
        self._versions: list[_Version] = []  # under which this same file has been seen
        try:
            self._persist(self._open)
        except BaseException:
            self.close()
            raise

    def fetch(self, start: int, needed: int, wanted: int, limit: int) -> bytes:
        """Up to offset `needed`, and on to `wanted` unless that fails. A new request asks for all up to `limit`."""
        parts, position = list[bytes](), start

        def attempt(tries: _Tries) -> None:
            nonlocal position
            while position < needed:
                body = self._resume(position) or self._request(position, limit, tries.timeout)
                try:
                    body.response.socket.settimeout(tries.timeout)
                    while body.position < position:
                        body.read(position - body.position)
                    while position < min(wanted, body.stop):
                        parts.append(body.read(wanted - position))
                        position, tries.failures, tries.timeouts = body.position, 0, 0
                except BaseException as error:
                    body.response.close()
                    if position < needed or not isinstance(error, OSError | http.client.HTTPException):
                        raise
                else:
                    self._set_aside(body)

        self._persist(attempt)
        return b"".join(parts)

    def refresh(self) -> None:
        """Bring `size` and `head` up to date."""
        self._persist(lambda tries: self._compare_head(tries.timeout))

    def fingerprint(self) -> tuple[Any, ...]:
        return len(self.head), self._checksum(self.head), self.grows, *self._versions[0]

    def matches(self, fingerprint: tuple[Any, ...]) -> bool:
        length, checksum, grows, size, date, tag = fingerprint
        now = self._versions[0]
        same = grows or (size, date or tag) == (now.size, now.date or now.tag)
        return same and checksum == self._checksum(self.head[:length])

    def drop_responses(self, keep: int = 0) -> None:
        with suppress(IndexError):  # another thread took the last
            while len(self._unfinished) > keep:
                self._unfinished.popleft().close()

    def close(self) -> None:
        self.drop_responses()
        self._pool.clear()

    def _persist(self, attempt: Callable[[_Tries], Result]) -> Result:
        tries = _Tries(reached=bool(self._versions))
        while True:
            try:
                return attempt(tries)
            except HVQError:
                raise
            except (OSError, ValueError, http.client.HTTPException) as error:
                if not tries.wait_after(error):
                    failure = Client(self._name, tries.timeout, self._trust).explain(error)
                    break
        raise failure  # out here it has no context, which might quote the URL

    def _open(self, tries: _Tries) -> None:
        try:
            response = self._send(0, HEAD_BYTES, tries.timeout)
        except urllib.error.HTTPError as error:
            if error.code != 416:  # from a server that minds a range's end being past the file's
                raise
            response = self._send(0, None, tries.timeout)
        if (size := whole_size(response)) is None or is_zipped(response):
            if response.status == 206:
                response.close()
                response = self._send(0, None, tries.timeout)
            response.socket.settimeout(PATIENCE)
            self.stream = StrictDownload(self._clients.pop(), response)
            return
        self.size, self._versions = size, [self._version(response)]
        self.sends_ranges = response.status == 206 or response.headers.get("Accept-Ranges") == "bytes"
        self._set_aside(self._body(response, 0))
        self.head = self.fetch(0, *[min(size, HEAD_BYTES)] * 3)

    def _send(self, start: int, stop: int | None, timeout: float) -> Response:
        """To where the URL last led. If that fails, as a signed link does in time, the URL is followed again."""
        try:
            client = self._clients.pop()
        except IndexError:
            client = Client(self._name, PATIENCE, self._trust, keeps_alive=True)
        try:
            first, target = client.bare(self.url), client.bare(self._target)  # the first gives it any password
            try:
                response = client.send(target, start, stop, timeout)
            except (OSError, http.client.HTTPException) as error:
                self._target = self.url
                if target == first or not isinstance(error, urllib.error.HTTPError) or error.code >= 429:
                    raise
                response = client.send(first, start, stop, timeout)
            self._target = response.url
            return response
        finally:
            self._clients.append(client)

    def _request(self, start: int, stop: int, timeout: float) -> _Body:
        response = self._send_within(start, stop, timeout)
        try:
            if (version := self._version(response)) not in self._versions:
                self._check(version, timeout)
        except BaseException:
            response.close()
            raise
        if start:
            self.sends_ranges = response.status == 206
        return self._body(response, start)

    def _send_within(self, start: int, stop: int, timeout: float) -> Response:
        try:
            return self._send(start, stop, timeout)
        except urllib.error.HTTPError as error:
            if error.code != 416:
                raise
        raise self._changed()

    def _body(self, response: Response, start: int) -> _Body:
        last = re.match(r"bytes \d+-(\d{1,18})", response.headers.get("Content-Range", ""))
        stop = int(last[1]) + 1 if last and response.status == 206 else self.size
        if (start < self.size and not first_offset(response) <= start < stop) or is_zipped(response):
            response.close()
            raise HVQOSError(f"{self._name}: the server sent another part of the file than was asked for")
        return _Body(response, first_offset(response), stop, os.getpid())

    def _resume(self, start: int) -> _Body | None:
        for body in self._unfinished.copy():
            inherited = body.process != os.getpid()
            if inherited or body.position == start or (body.position < start and not self.sends_ranges):
                with suppress(ValueError, IndexError):  # another thread came between
                    self._unfinished.remove(body)
                    if not inherited and start < body.stop:
                        return body
                    body.response.close()
        return None

    def _set_aside(self, body: _Body) -> None:
        if body.position == body.stop or not self._pool:
            body.close()
        else:
            self._unfinished.append(body)
            self.drop_responses(keep=_MAX_UNFINISHED)

    def _version(self, response: Response) -> _Version:
        size = whole_size(response)
        return _Version(self.size if size is None else size, *map(response.headers.get, ("Last-Modified", "ETag")))

    def _check(self, version: _Version, timeout: float) -> None:
        """The servers behind one name often agree on the date and not on the tag. Then the first bytes decide."""
        first = self._versions[0]
        if not self.grows and (version.size != first.size or not version.date or version.date != first.date):
            raise self._changed()
        self._compare_head(timeout)
        self._versions = [first, *self._versions[1:][-15:], version]

    def _compare_head(self, timeout: float) -> None:
        known, size, head = self.head, self.size, b""
        body = self._body(self._send_within(0, min(size, HEAD_BYTES), timeout), 0)
        try:
            version = self._version(body.response)
            while len(head) < min(len(known), body.stop):
                head += body.read(len(known) - len(head))
        finally:
            body.close()
        if version.size < size or self._checksum(head) != self._checksum(known[: len(head)]):
            raise self._changed()
        if self.grows:
            self.head, self.size = head + known[len(head) :], max(self.size, version.size)
            self._versions = [self._versions[0], version]

    def _checksum(self, head: bytes) -> int:
        return zlib.crc32(head[: self._state_offset] + head[self._state_offset + 1 :])

    def _changed(self) -> HVQOSError:
        return os_error(errno.ESTALE, "the file on the server has changed since it was opened", self._name)
