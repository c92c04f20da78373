"""Reading by position from a file, memory or a URL, and from a pipe as far as a pipe allows."""

import contextlib
import errno
import os
import threading
import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from ..errors import HVQTypeError, HVQValueError, os_error, os_errors
from ..support import files, urls
from ..support.paths import Path, anchored, is_special
from ..support.streams import check_open, is_seekable, name_of
from .header import FINISHED, MAGIC, RECORDING, STATE_OFFSET

if TYPE_CHECKING:
    from ..support.remote_file import RemoteFile

_CHUNK = 1 << 16
_READ_AHEAD = 1 << 14  # costs little more than a record's start alone, and often brings the rest and the next ones
LOOK_BACK = (1 << 16) + 64  # how far a search for records may go back in a pipe
_FINGERPRINT_BYTES = 4096

Buffer = bytes | bytearray | memoryview
Readable = Path | BinaryIO | Buffer
Window = tuple[int, bytes]  # an offset, and the bytes from there
_descriptors: "OrderedDict[object, _Descriptor]" = OrderedDict()  # the oldest first


class ByteSource:
    """Keeps a window of recent bytes, which is replaced in one step, so that reading from it needs no lock."""

    seekable, _closed, _owned = True, False, False
    _file: Any = None  # a file object, which is closed with this if it is `_owned`
    _load: Callable[[int, int, int], Window]  # its memory follows the bytes that exist, not a size that is claimed
    _size: Callable[[], int]
    gop_around: Callable[[int], range | None] | None = None  # the offsets of the one that holds an offset, if known

    def __init__(self, name: str) -> None:
        self.name, self._window = name, (0, b"")

    @property
    def closed(self) -> bool:
        return self._closed or getattr(self._file, "closed", False)

    @property
    def has_end(self) -> bool:
        """Whether it was of some size when it was opened, as a live stream is not."""
        return self.seekable

    def origin(self) -> Path | bytes:
        """What opens it again in another process."""
        raise HVQTypeError(
            f"the reader of {self.name} cannot be pickled: only one opened from a file's path, a URL or bytes can"
        )

    def fingerprint(self) -> tuple[Any, ...]:
        """What `matches` knows it by, once it is opened again."""
        return ()

    def matches(self, fingerprint: tuple[Any, ...]) -> bool:
        return True

    def close(self) -> None:
        self._closed, self._window = True, (0, b"")
        if self._owned:
            self._file.close()

    def drop_window(self) -> None:
        if self.seekable:
            self._window = 0, b""

    def size(self) -> int:
        check_open(self, self.name)
        try:
            return self._size()
        except OSError:
            with os_errors(self.name):  # entered only now, to keep its cost off every frame
                raise

    def is_finished(self) -> bool:
        """Whether the header says so by now, which the window may be too old to show."""
        return self._fill(STATE_OFFSET, 1, 0)[1].startswith(FINISHED)

    def reaches(self, offset: int) -> bool:
        return self.seekable or offset >= self._window[0]

    def read(self, offset: int, count: int, least: int = 0, ahead: int = _READ_AHEAD) -> bytes:
        """Up to `count` bytes, and fewer than `least` only at the end. A pipe is never asked to wait for more."""
        start, window = self.window(offset, least or count, ahead)
        return window[offset - start : offset - start + count]

    def window(self, offset: int, least: int, ahead: int = _READ_AHEAD) -> Window:
        """Bytes that include those, uncopied. If they must be read, `ahead` more may come too."""
        start, data = window = self._window
        return window if start <= offset <= start + len(data) - least else self._fill(offset, least, ahead)

    def _fill(self, offset: int, count: int, ahead: int) -> Window:
        check_open(self, self.name)
        try:
            window = self._window = self._load(offset, count, ahead)
        except OSError:
            with os_errors(self.name):
                raise
        if self._closed:  # by another thread, meanwhile
            self.close()
        return window


def source_name(file: Readable) -> str:
    if isinstance(file, Buffer):
        return "the buffer"
    name = name_of(file, "read")
    return urls.without_password(name) if urls.is_http(file) else name


def open_source(file: Readable, name: str) -> ByteSource:
    if isinstance(file, Buffer):
        return _MemorySource(name, bytes(file))  # which copies only what could change
    if urls.is_http(file):
        from ..support.remote_file import RemoteFile  # which is slow to import

        # A recorder prints the link to its player, and that is what people have at hand.
        remote = RemoteFile(str(file) + urls.LIVE_STREAM * str(file).endswith("/"), name, STATE_OFFSET)
        return _UrlStreamSource(name, remote) if remote.stream else _UrlSource(name, remote)
    if urls.is_url(file) and not os.path.exists(str(file)):
        raise os_error(errno.ENOENT, "of URLs, only HTTP and HTTPS can be read: pass an open file for others", name)
    with os_errors(name):
        if not isinstance(file, str | os.PathLike):
            return _StreamSource(name, file, owned=False)
        if is_special(file):
            return _StreamSource(name, files.open_to_read(file), owned=True)
        return FileSource(os.fsdecode(file), name)


class _MemorySource(ByteSource):
    def __init__(self, name: str, data: bytes) -> None:
        super().__init__(name)
        self._data = data
        if not data.startswith(MAGIC) and data[-4:].lower() == b".hvq":
            raise HVQTypeError("bytes are read as a file's contents: if these are its path, use os.fsdecode on them")

    def origin(self) -> bytes:
        return self._data

    def close(self) -> None:
        super().close()
        self._data = b""

    def _size(self) -> int:
        return len(self._data)

    def _load(self, offset: int, count: int, ahead: int) -> Window:
        return offset, self._data[offset : offset + count + ahead]


class _StreamSource(ByteSource):
    """A file object, or a pipe as far as a pipe allows. Offsets count from where it stood at the start."""

    def __init__(self, name: str, file: BinaryIO, owned: bool) -> None:
        super().__init__(name)
        self._file, self._owned, self._lock, self.seekable = file, owned, threading.Lock(), is_seekable(file)
        self._origin = file.tell() if self.seekable else 0

    def _size(self) -> int:
        with self._lock:
            return self._file.seek(0, os.SEEK_END) - self._origin

    def _load(self, offset: int, count: int, ahead: int) -> Window:
        with self._lock:
            if self.seekable:
                self._file.seek(self._origin + offset)
                return offset, b"".join(self._chunks(count, min(count + ahead, _CHUNK)))
            start, window = self._window
            if offset < start:
                raise HVQValueError(f"{self.name} is a stream, so it can be read only once and in order")
            passed, chunks = min(max(0, offset - LOOK_BACK - start), len(window)), list[bytes]()
            try:
                chunks.extend(self._chunks(offset + count - start - len(window), _CHUNK))
            finally:  # what has left the pipe cannot be read again
                if chunks:
                    self._window = start + passed, b"".join([memoryview(window)[passed:], *chunks])
            return self._window

    def _chunks(self, count: int, size: int) -> Iterator[bytes]:
        read = getattr(self._file, "read1", self._file.read)
        while count > 0 and (chunk := read(size)):
            count -= len(chunk)
            yield chunk


class _UrlStreamSource(_StreamSource):
    """A response of no stated size, such as a live stream."""

    def __init__(self, name: str, remote: "RemoteFile") -> None:
        super().__init__(name, cast(BinaryIO, remote.stream), owned=True)
        self._url = remote.url

    @property
    def has_end(self) -> bool:
        return self._file.is_stored

    def origin(self) -> str:
        return self._url


class _UrlSource(ByteSource):
    """A file on a web server. A failure is never a DamageError, which would make readers look for a way round it."""

    def __init__(self, name: str, remote: "RemoteFile") -> None:
        from ..support.range_cache import MAX_KEPT_WHOLE, RangeCache

        super().__init__(name)
        self._file, self._owned, self._cache = remote, True, RangeCache(remote)
        self.seekable = remote.sends_ranges or remote.size <= MAX_KEPT_WHOLE
        remote.grows = remote.head.startswith(RECORDING, STATE_OFFSET)

    @property
    def has_end(self) -> bool:
        return True

    def origin(self) -> str:
        return self._file.url

    def fingerprint(self) -> tuple[Any, ...]:
        return self._file.fingerprint()

    def matches(self, fingerprint: tuple[Any, ...]) -> bool:
        return self._file.matches(fingerprint)

    def close(self) -> None:
        super().close()
        self._cache.clear()

    def drop_window(self) -> None:
        super().drop_window()
        self._cache.clear()
        self._file.drop_responses()

    def is_finished(self) -> bool:
        check_open(self, self.name)
        if self._file.sends_ranges:
            self._file.refresh()
        return self._file.head.startswith(FINISHED, STATE_OFFSET)

    def _size(self) -> int:
        return self._file.size

    def _load(self, offset: int, count: int, ahead: int) -> Window:
        return self._cache.read(offset, count, not ahead, self.gop_around)


class _Descriptor:
    """Closed when the last read that holds it has ended, so that its number never means another file meanwhile."""

    def __init__(self, number: int) -> None:
        self.number, self._close = number, os.close  # which may be gone when Python ends

    def __del__(self) -> None:
        self._close(self.number)

    def checksum(self, start: int, size: int) -> int:
        data = bytearray(files.pread(self.number, min(size, _FINGERPRINT_BYTES), start))
        if start <= STATE_OFFSET < start + len(data):  # the one byte that closing a recording changes
            del data[STATE_OFFSET - start]
        return zlib.crc32(data)

    def fingerprint(self, size: int) -> tuple[int, ...]:
        """What stays the same while a recording grows: checksums at both ends of its first `size` bytes."""
        return size, self.checksum(0, size), self.checksum(max(0, size - _FINGERPRINT_BYTES), size)


class FileSource(ByteSource):
    """A regular file, read by position, so that threads and forked processes can share it without a lock.

    All of these together keep to half of the descriptors that a process may have, by opening their files again.
    """

    def __init__(self, path: str, name: str) -> None:
        super().__init__(name)
        self._key, self._table = object(), _descriptors
        self.path = anchored(path)
        self._remember(self._hold(_Descriptor(files.open_descriptor(path))))

    def close(self) -> None:
        super().close()
        self._table.pop(self._key, None)

    __del__ = close

    def origin(self) -> str:
        return self.path

    def fingerprint(self) -> tuple[int, ...]:
        """Of the file as it was last seen."""
        return self._seen[1]

    def matches(self, fingerprint: tuple[int, ...]) -> bool:
        return self._descriptor().fingerprint(fingerprint[0]) == fingerprint

    def _load(self, offset: int, count: int, ahead: int) -> Window:
        count = count if count < _CHUNK else max(0, min(count, self._size() - offset))
        descriptor = self._descriptor()
        return offset, files.pread(descriptor.number, count + ahead, offset)

    def _size(self) -> int:
        descriptor, (known_size, head, _) = self._descriptor(), self._seen[1]
        if (size := os.lseek(descriptor.number, 0, os.SEEK_END)) != known_size:
            if size >= min(known_size, _FINGERPRINT_BYTES) and descriptor.checksum(0, known_size) != head:
                raise os_error(errno.ESTALE, "it has been overwritten since it was opened", self.path)
            self._remember(descriptor)
        return size

    def _remember(self, descriptor: _Descriptor) -> None:
        recording = files.pread(descriptor.number, 1, STATE_OFFSET) == RECORDING
        status = os.fstat(descriptor.number)
        self._seen = status, descriptor.fingerprint(status.st_size), recording

    def _hold(self, descriptor: _Descriptor) -> _Descriptor:
        limit = files.descriptor_limit()
        with contextlib.suppress(KeyError):  # another thread took the last
            while 0 < limit <= 2 * len(_descriptors):
                _descriptors.popitem(last=False)
        _descriptors[self._key] = descriptor
        if self._closed:  # by another thread, meanwhile
            self.close()
        return descriptor

    def _descriptor(self) -> _Descriptor:
        if descriptor := _descriptors.get(self._key):
            return descriptor
        descriptor = _Descriptor(files.reopen_descriptor(self.path))
        (old, fingerprint, recording), new = self._seen, os.fstat(descriptor.number)
        unchanged = recording or (old.st_size, old.st_mtime_ns) == (new.st_size, new.st_mtime_ns)
        # A new file often gets the inode of one that was deleted, so that alone proves little.
        if not (os.path.samestat(old, new) and unchanged and descriptor.fingerprint(old.st_size) == fingerprint):
            cause = "another file has taken its name, or it has been changed, since it was opened"
            raise os_error(errno.ESTALE, cause, self.path)
        return self._hold(descriptor)
