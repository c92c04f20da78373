"""What a recorder serves: the player, the live stream, the list of segments, and those segments."""

import contextlib
import json
import os
from collections.abc import Callable, Sequence

from ..browser.access import Address
from ..browser.page import served_page
from ..browser.server import BYTES, HTML, JSON, File, InMemory, Server, Stream
from ..file.byte_source import open_source
from ..file.folder import Segment, lengths
from ..file.records import TICKS_PER_SECOND
from ..support import locks
from ..support.urls import LIVE_STREAM
from .broadcast import Broadcast
from .viewer import watch

_LIST = "recording.json"


class Site:
    """`segments` lists all that may be served, and is called from any thread. Unless it is `live`, it is private."""

    def __init__(
        self,
        address: Address,
        name: str,
        segments: Callable[[], Sequence[Segment]],
        live: bool = True,
        autoplay: bool = True,
        loop: bool = False,
    ) -> None:
        self.broadcast, self._segments, self._live = Broadcast(), segments, live
        self._page = File(HTML, InMemory(served_page(name, _LIST, autoplay, loop, muted=live)))
        self._paths: dict[str, str] = {}  # of the segments that were last listed, by their URLs
        self._process, self._server = os.getpid(), Server(address, self._find, private=not live)
        self.url = self._server.access.url

    def close(self) -> None:
        if self._process == os.getpid() and not self.broadcast.closed:  # a forked child has none of its threads
            self.broadcast.close()
            self._server.close()

    def _find(self, path: str, stack: contextlib.ExitStack) -> File | Stream | None:
        if not path:
            return self._page
        if path == LIVE_STREAM and self._live:
            return watch(self.broadcast)
        if path == _LIST:
            return File(JSON, InMemory(self._listing()))
        if path.startswith("segments/") and path not in self._paths:
            self._listing()
        with contextlib.suppress(KeyError, FileNotFoundError):
            file = self._paths[path]
            growing = locks.is_held(file)  # before the size, so that the last size that is given is the whole
            return File(BYTES, stack.enter_context(contextlib.closing(open_source(file, file))), growing)
        return None

    def _listing(self) -> bytes:
        segments = self._segments()
        self._paths = paths = {_url(each): each.path for each in segments}
        entries = [
            {
                "url": url,
                "start": each.start / TICKS_PER_SECOND,
                "duration": length / TICKS_PER_SECOND,
                "frames": each.frames,
                "width": each.width,
                "height": each.height,
                "follows": bool(number) and each.follows(segments[number - 1]),
                "growing": each is segments[-1] and locks.is_held(each.path),
            }
            for number, (url, each, length) in enumerate(zip(paths, segments, lengths(segments), strict=True))
        ]
        return json.dumps({"live": LIVE_STREAM if self._live else None, "segments": entries}).encode()


def _url(segment: Segment) -> str:
    """The name of a single file is the user's, and may have any letters."""
    return f"segments/{segment.name if segment.link else 'video.hvq'}"
