"""Feeding FFmpeg from HTTP, HLS included.

Its own client takes a chunked download that is cut for a whole one, and has no setting for the certificates of the
segments in a playlist.
"""

import contextlib
import io
import os
import re
import tempfile
import time
from typing import Any, BinaryIO
from urllib.parse import urljoin, urlsplit
from urllib.request import urlopen

from ....errors import HVQError
from ....support.certificates import Trust
from ....support.downloads import Client, Download
from ... import names, pyav

_PLAYLIST, _END_OF_LIST = b"#EXTM3U", b"\n#EXT-X-ENDLIST\n"
_MAX_PLAYLIST_BYTES = 1 << 26
_LINK = re.compile(r'(?<=URI=")[^"]*|^[^#\s][^\r\n]*', re.MULTILINE)
_SEGMENT_SECONDS = re.compile(r"^#(?:EXT-X-TARGETDURATION|EXTINF): *(\d{1,5}(?:\.\d+)?)", re.MULTILINE)
# A file object has no such limit by itself, and what a server sends must not name local files.
_REMOTE_ONLY = {"protocol_whitelist": "http,https,tls,rtp,tcp,udp,crypto,httpproxy,data"}


class _Playlist(io.BytesIO):
    name = "playlist.m3u8"


def _is_playlist(download: Download) -> bool:
    return download.peek(len(_PLAYLIST)).startswith(_PLAYLIST)


class HttpInput:
    """`error` is the first thing that went wrong. It has `cut` or `stalled` the video, or else `skipped` a segment."""

    def __init__(self, av: Any, url: str, name: str, timeout: float, trust: Trust) -> None:
        self._av, self._url, self._timeout, self._client = av, url, timeout, Client(name, timeout, trust)
        self._download: Download | None = None
        self._playlists: dict[str, tuple[bytes, float]] = {}  # each one's last text, and when that changed
        self.size: int | None = None
        self.segment_seconds = 0.0
        self.error: Exception | None = None
        self.seekable = self.cut = self.stalled = self.skipped = False

    def open(self, options: dict[str, str]) -> Any:
        download = self._start()
        download.may_seek = options.get("seekable") != "0"  # as FFmpeg's own protocols take it
        if not _is_playlist(download):
            self.size, self.seekable = download.size, download.seekable()
            if names.is_image(urlsplit(download.url).path):  # by that name FFmpeg would ask for the size
                download.name = ""
            return pyav.open_input(self._av, download, options | _REMOTE_ONLY)
        playlist = self._playlist(download.url, download)
        options = options | _REMOTE_ONLY | {"http_persistent": "0", "http_multiple": "0"}
        playlist.name = download.url  # which FFmpeg asks for again, if it is live
        return pyav.open_input(self._av, playlist, options, format="hls", io_open=self._open_part)

    def save(self, file: BinaryIO) -> None:
        file.writelines(iter(self._start().read, b""))

    def close(self) -> None:
        if self._download:
            self._download.close()

    def _start(self) -> Download:
        self.close()
        self.error, self.cut, self.stalled = None, False, False
        self._download = Download(self._client, self._url, self._end)
        return self._download

    def _end(self, error: Exception) -> None:
        self.error = self.error or error
        self.stalled |= isinstance(error, TimeoutError)
        self.cut |= not isinstance(error, TimeoutError)

    def _skip(self, error: Exception) -> None:
        self.error, self.skipped = self.error or error, True

    def _open_part(self, url: str, flags: int, options: dict[str, str]) -> object:
        """It never raises, as PyAV would raise that later, in place of some packet."""
        last_text, _ = self._playlists.get(url, (None, 0))
        try:
            if url.startswith("data:"):
                return io.BytesIO(urlopen(url).read())
            plain, end = re.sub("^crypto[+:]", "", url), int(options.get("end_offset", 0)) or None
            part = Download(self._client, plain, self._skip, int(options.get("offset", 0)), end)
            if plain != url:
                return self._decrypted(part, options)
            if last_text or _is_playlist(part):
                return self._playlist(url, part)
            self.skipped |= not part.peek()  # FFmpeg would pass over an empty segment in silence
            return part
        except (HVQError, OSError, ValueError) as error:
            (self._end if last_text else self._skip)(error)
            return io.BytesIO(last_text + _END_OF_LIST if last_text else b"")

    def _playlist(self, url: str, download: Download) -> _Playlist:
        """With whole links, as FFmpeg cannot know of a redirection. One that has stalled is given an end."""
        data = bytearray()
        with contextlib.closing(download):
            while len(data) < _MAX_PLAYLIST_BYTES and (more := download.read()):
                data += more
        text, now = data.decode(errors="replace"), time.perf_counter()
        self.segment_seconds = max([self.segment_seconds, *map(float, _SEGMENT_SECONDS.findall(text))])
        whole = _LINK.sub(lambda link: urljoin(download.url, link[0].strip()), text).encode()
        last, changed = self._playlists.get(url, (None, now))
        if not whole.startswith(_PLAYLIST):
            raise ValueError("the playlist is no longer one")
        self._playlists[url] = whole, changed if whole == last else now
        if whole == last and now - changed > self._timeout + self.segment_seconds:
            self.stalled = True
            whole += _END_OF_LIST
        return _Playlist(whole)

    def _decrypted(self, download: Download, options: dict[str, str]) -> io.BytesIO:
        """FFmpeg decrypts only what it opens itself."""
        keys, plain = {name: options[name] for name in ("key", "iv")}, io.BytesIO()
        with tempfile.TemporaryDirectory(prefix="hvq-") as folder, contextlib.closing(download):
            with open(path := os.path.join(folder, "segment"), "wb") as file:
                file.writelines(iter(download.read, b""))
            try:
                with pyav.open_input(self._av, f"crypto:file:{path}", keys, format="data") as source:
                    plain.writelines(map(bytes, source.demux()))
            except self._av.FFmpegError as error:
                self._skip(error)
        plain.seek(0)
        return plain
