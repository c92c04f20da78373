"""HTTP resources as files, which know whether all of their bytes have arrived."""

import gzip
import http.client
import re
import string
import urllib.error
import urllib.request
import zlib
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, unquote, urlsplit, urlunsplit

from ..errors import HVQError, HVQOSError, StreamError, described
from .certificates import Trust, connection_error
from .connections import Handler, Response

_HEADERS = {"User-Agent": "hvqcodec", "Accept": "*/*"}
_CHEAPER_TO_SKIP = 1 << 18  # bytes, than to ask again
PATIENCE = 30  # seconds, with a .hvq file's server
_BROKEN = (OSError, EOFError, http.client.HTTPException, zlib.error)


class Client:
    """Keeps cookies, and sends a URL's password to its own host only. Its errors name `name`, and never a URL."""

    def __init__(self, name: str, timeout: float, trust: Trust, keeps_alive: bool = False) -> None:
        self._name, self._timeout = name, min(timeout, 1e6)
        self._logins: dict[tuple[str, ...], str] = {}  # that servers have asked for, and need not ask for again
        self._passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        self._opener = urllib.request.OpenerDirector()  # the usual one would also follow a link to file: or ftp:
        for handler in (
            urllib.request.ProxyHandler(),
            Handler(trust, keeps_alive),
            urllib.request.UnknownHandler(),
            urllib.request.HTTPCookieProcessor(),
            urllib.request.HTTPRedirectHandler(),
            urllib.request.HTTPDigestAuthHandler(self._passwords),
            urllib.request.HTTPBasicAuthHandler(self._passwords),
            urllib.request.HTTPErrorProcessor(),
            urllib.request.HTTPDefaultErrorHandler(),
        ):
            self._opener.add_handler(handler)

    def request(self, url: str, start: int, end: int | None) -> Response:
        try:
            return self.send(self.bare(url), start, end, self._timeout)
        except HVQError:
            raise
        except (OSError, ValueError, http.client.HTTPException) as error:
            failure = self.explain(error)
        raise failure

    def send(self, url: str, start: int, end: int | None, timeout: float) -> Response:
        """To a URL that is `bare`. Its errors must go through `explain` before anyone sees them."""
        span = f"bytes={start}-{'' if end is None else end - 1}"
        request, server = urllib.request.Request(url, headers=_HEADERS | {"Range": span}), urlsplit(url)[:2]
        if login := self._logins.get(server):
            request.add_unredirected_header("Authorization", login)
        try:
            response = self._opener.open(request, timeout=timeout)
        except urllib.error.HTTPError as error:
            error.close()
            raise
        if (login := request.get_header("Authorization", "")).startswith("Basic"):
            self._logins[server] = login
        return response

    def explain(self, error: Exception) -> HVQError:
        if isinstance(error, urllib.error.HTTPError):
            problem = f"the server answered {error.code} {http.client.responses.get(error.code, '')}".rstrip()
        elif isinstance(error, urllib.error.URLError):
            problem = "it has no host, or leads to a kind of URL that is not followed"
        elif isinstance(error, http.client.InvalidURL):
            problem = "this is not a valid URL"
        elif isinstance(error, http.client.IncompleteRead):
            problem = "the connection broke off"
        elif isinstance(error, http.client.HTTPException):
            problem = "the server gave no answer in HTTP"
        else:
            return connection_error(error, self._name, self._timeout)
        return HVQOSError(f"{self._name}: {problem}")

    def bare(self, url: str) -> str:
        """Escaped, and with any password moved to where it is kept."""
        parts = urlsplit(url)
        host = parts.netloc.rpartition("@")[2]
        if parts.username is not None:
            user, password = unquote(parts.username), unquote(parts.password or "")
            self._passwords.add_password(None, f"{parts.scheme}://{host}/", user, password)
        path, query = (quote(part, string.punctuation, errors="surrogateescape") for part in parts[2:4])
        return urlunsplit((parts.scheme, host, path, query, ""))


def whole_size(response: http.client.HTTPResponse) -> int | None:
    if response.status != 206:
        return response.length
    stated = re.search(r"/(\d{1,18})$", response.headers.get("Content-Range", ""))
    return int(stated[1]) if stated else None


def first_offset(response: http.client.HTTPResponse) -> int:
    start = re.match(r"bytes (\d{1,18})-", response.headers.get("Content-Range", ""))
    return int(start[1]) if start and response.status == 206 else 0


def is_zipped(response: http.client.HTTPResponse) -> bool:
    return response.headers.get("Content-Encoding") == "gzip"


def _version(response: http.client.HTTPResponse) -> str | None:
    """The servers behind one name often agree on the date and not on the tag."""
    return response.headers.get("Last-Modified") or response.headers.get("ETag")


class Download:
    """The bytes from `start` up to `end`. Opening raises. A read that fails tells `on_fault`, and ends the file.

    If the server sends ranges, it can seek, and asks for the rest of a response that breaks off.
    """

    def __init__(
        self,
        client: Client,
        url: str,
        on_fault: Callable[[Exception], None],
        start: int = 0,
        end: int | None = None,
        response: Response | None = None,
    ) -> None:
        self._client, self._on_fault, self._position, self._end = client, on_fault, start, end
        self.url, self._ahead, self._failed_at = url, b"", -1
        self.may_seek = not start and end is None
        self._connect(response)
        response = self._response
        self.url = self.name = response.url  # after any redirection
        self.size, self._version = whole_size(response) if self._body is response else None, _version(response)
        self._ranges = bool(self.size) and (response.status == 206 or response.headers.get("Accept-Ranges") == "bytes")

    def seekable(self) -> bool:
        return self._ranges and self.may_seek

    def tell(self) -> int:
        return self._position - len(self._ahead)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position, self._ahead = offset + (0, self.tell(), self.size or 0)[whence], b""
        return self._position

    def peek(self, least: int = 1) -> bytes:
        """What comes next, without using it up."""
        while len(self._ahead) < least and (more := self._next(1 << 15)):
            self._ahead += more
        return self._ahead

    def read(self, count: int = 1 << 16) -> bytes:
        """It waits for no more than one byte."""
        data, self._ahead = self._ahead[:count], self._ahead[count:]
        return data or self._next(count)

    def close(self) -> None:
        self._response.close()

    def _connect(self, response: Response | None = None) -> None:
        response = self._response = response or self._client.request(self.url, self._position, self._end)
        self._asked, self._received = self._position, first_offset(response)
        self._body: Any = gzip.GzipFile(fileobj=response) if is_zipped(response) else response
        if self._received > self._position:
            response.close()
            raise HVQOSError("the server sent another part of the file than was asked for")

    def _reconnect(self, may_have_grown: bool) -> None:
        """Parts of two versions of a file must not pass for one. A recording that still grows allows seeks."""
        self.close()
        self._connect()
        size = whole_size(self._response) or self.size or 0
        if (size, _version(self._response)) != (self.size, self._version) and not (
            may_have_grown and size > (self.size or 0)
        ):
            self.close()
            raise HVQOSError("the file on the server has changed while it was being read")

    def _next(self, count: int) -> bytes:
        end = self._end or self.size
        count = min(count, end - self._position) if end else count
        if count <= 0 or self._position == self._failed_at:
            return b""
        try:
            if not 0 <= self._position - self._received <= _CHEAPER_TO_SKIP and self._ranges:
                self._reconnect(may_have_grown=True)
            data = self._receive(count)
        except (*_BROKEN, HVQError) as error:
            self._failed_at = self._position
            self._on_fault(error)
            return b""
        self._position += len(data)
        return data

    def _receive(self, count: int) -> bytes:
        while True:
            behind = self._position - self._received
            try:
                data = self._body.read1(min(behind, _CHEAPER_TO_SKIP) or count)
                if not data and (self.size or self._response.length):
                    raise http.client.IncompleteRead(b"")
            except (ConnectionError, http.client.IncompleteRead):
                if not self._ranges or self._received <= self._asked:  # which brought nothing new
                    raise
                self._reconnect(may_have_grown=False)
                continue
            self._received += len(data)
            if not (behind and data):
                return data


class StrictDownload(Download):
    """The rest of a response. Once a read has failed, it raises every time, so that this cannot pass for the end."""

    def __init__(self, client: Client, response: Response) -> None:
        super().__init__(client, response.url, self._note_fault, response=response)
        self.is_stored = bool(self._version) or response.length is not None

    def read(self, count: int = 1 << 16) -> bytes:
        if not (data := super().read(count)) and self._position == self._failed_at:
            raise StreamError(self._cause)
        return data

    def _note_fault(self, error: Exception) -> None:
        silent = isinstance(error, TimeoutError)
        self._cause = f"nothing came for {PATIENCE} s" if silent else "the connection broke off"
        self._cause = described(error) if isinstance(error, HVQError) else self._cause
