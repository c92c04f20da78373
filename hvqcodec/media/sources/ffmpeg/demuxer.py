"""Opening a file, a pipe or a URL, and reading its packets past errors."""

import contextlib
import errno
import os
import re
import sys
import tempfile
import time
from collections.abc import Generator
from fractions import Fraction
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from ....errors import DamageError, FormatError, HVQError, HVQOSError, os_error, os_errors, timed_out
from ....support import urls
from ....support.certificates import Trust
from ....support.paths import anchored
from ... import forks, names, pyav
from .log import LOG, Message, complaints
from .streams import BARE, JPEG_STREAMS, PAGED

if TYPE_CHECKING:
    from .http import HttpInput

_READ_BINARY = os.O_RDONLY | getattr(os, "O_BINARY", 0)
_MAX_ERRORS_IN_A_ROW = 10_000
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would show these as a scrolling terminal
_MISSING_INDEX, _BAD_MP4_HEADER = "moov atom not found", "error reading header"
# FFmpeg reads the headers of all an MP4's fragments first if it can, and refuses the file if one is cut.
_FRAGMENT_BY_FRAGMENT = {"seekable": "0"}
# Of bare JPEGs it would read a megabyte, and then five seconds at the rate that it assumes, so that a camera's first
# frames came late and all at once.
_SLOW_RATE = Fraction(1, 11)
_BRIEF_PROBE = {"formatprobesize": "2048", "framerate": str(_SLOW_RATE)}
_FULL_PROBE = {"formatprobesize": "1048576", "framerate": "25"}
_LONG_PROBE = {"analyzeduration": "600000000", "probesize": str(128 << 20)}  # for sound that starts late
_CUT_MP4 = "partial file"
_CUT = re.compile(f"{_CUT_MP4}|File ended prematurely")
# Ordinary files bring errors too, such as those about a bad tag, so only these count.
_SKIPPED = re.compile(
    r"EBML number|exceeds containing master|exceeds max length|Invalid track number|Invalid EBML|unknown-length"
    r"|CRC mismatch|Packet mismatch|checksum mismatch|Last frame must have been damaged|ff asf bad header"
    r"|ff asf skip|packet_obj_size|edit unit sync lost|and no checksum|broken chunk|went wrong during header"
    r"|missed \d+ packets|Failed to open segment|segments ahead|failed too many times"
)
_NO_CONNECTION = re.compile(r"Connection to tcp://([^/?\s]+):(\d+)\S* failed")
_REFUSAL_SECONDS = 3  # Windows tries for two before it reports one
_BREAK = re.compile(r"Packet corrupt \(stream = (\d+), dts = (\S+)")


class UnknownScheme(FormatError):
    pass


class Read(NamedTuple):
    packet: Any
    doubtful: bool  # whether the demuxer passed over something since the packet before


def _suffers_from_brief_probe(container: Any, said: str) -> bool:
    kind = container.format.name
    slowed = kind not in BARE and any(stream.average_rate == _SLOW_RATE for stream in container.streams.video)
    return kind not in JPEG_STREAMS and (slowed or "low score" in said)


def _refused_connection(said: str) -> OSError | None:
    """On Windows, FFmpeg misses a refusal and waits out its timeout, so this asks again."""
    import socket

    try:
        if found := _NO_CONNECTION.search(said):
            socket.create_connection((found[1].strip("[]"), int(found[2])), _REFUSAL_SECONDS).close()
    except OSError as error:
        return error if isinstance(error, ConnectionRefusedError) else None
    return None


def _is_unknown(sound: Any) -> bool:
    return bool(sound.codec_context) and not sound.codec_context.sample_rate


class Demuxer:
    """`target` is a path, a URL or a pipe. Opening raises; reading does not, and leaves `cut` and `failure` set."""

    def __init__(self, av: Any, target: str | BinaryIO, name: str, timeout: float, trust: Trust | None = None) -> None:
        self._av, self.name, self._timeout, self._trust = av, name, timeout, trust or Trust()
        self.remote = urls.is_url(target)
        self.path = anchored(target) if isinstance(target, str) and not self.remote else None
        self.cut = self.stalled = self.doubtful = False
        # Where MPEG-TS's count of packets breaks, as stream and time. FFmpeg may pass one twice.
        self.breaks: set[tuple[int, str]] = set()
        self.failure: str | None = None
        self._http: HttpInput | None = None
        with contextlib.ExitStack() as self._resources:
            if self.remote:
                self._reach(str(target))
            self.container = self._open(self.path or target)
            self._resources = self._resources.pop_all()
        self.format: str = self.container.format.name.split(",")[0]
        if self.format in _TEXT_FORMATS:
            self.close()
            raise FormatError(f"{name} is not a video or an image that FFmpeg can read")
        size = self._http.size if self._http and not self.path else self.container.size
        self.size: int | None = size if size and 0 < size < 1 << 48 else None
        self.live = self.remote and self._is_live(str(target))
        if self.path and self.format == "hls":  # FFmpeg would pass over an empty segment in silence
            self.doubtful |= any(
                os.path.isfile(part) and not os.path.getsize(part) for part in names.in_playlist(self.path)
            )
        self.description = self._describe() if self.format in ("mov", "matroska") else ""

    @property
    def segment_seconds(self) -> float:
        """For how long a playlist may rightly have nothing new."""
        return self._http.segment_seconds if self._http else 0

    def _reach(self, url: str) -> None:
        if not urls.is_http(url):
            return self._trust.check_host(url, self.name, self._timeout)
        forks.check_import(f"{__package__}.http")
        from .http import HttpInput  # which is slow to import

        self._http = HttpInput(self._av, url, self.name, self._timeout, self._trust)
        self._resources.callback(self._http.close)

    def _describe(self) -> str:
        with LOG.description(self._av):
            return self.container.dumps_format()

    def _is_live(self, url: str) -> bool:
        """A file can be served with no length too, but then it has a duration, or is JPEGs under a file's name."""
        container, kind = self.container, self.format
        named = kind != "mpjpeg" and names.is_mjpeg(url)
        timed = container.duration and (kind != "mov" or any(stream.frames for stream in container.streams))
        return not (timed or named or (self.size and kind not in ("hls", "dash")))

    def close(self) -> None:
        with self._resources, self._av.logging.Capture():
            self.container.close()

    def packets(self) -> Generator[Read, None, None]:
        """Those of every stream."""
        packets, errors, unreadable = self.container.demux(), 0, False
        while errors < _MAX_ERRORS_IN_A_ROW:
            asked, packet, error = time.perf_counter(), None, None
            with self._av.logging.Capture() as messages:
                try:
                    packet = next(packets, None)
                except (self._av.FFmpegError, OSError) as caught:
                    error = pyav.plain_error(caught)
                except IndexError:  # PyAV, at the end of a file in which new streams have appeared
                    pass
            self._hear(messages)
            if packet is not None and packet.size:
                doubtful, self.doubtful, errors, unreadable = self.doubtful or unreadable, False, 0, False
                self.failure = None
                yield Read(packet, doubtful)
                continue
            self.stalled |= self.remote and not self._http and time.perf_counter() - asked > 0.9 * self._timeout
            if error:
                self.stalled |= error.errno == errno.ETIMEDOUT
                if self.remote and error.errno == errno.EIO and not self.size and not self.cut:
                    return  # the server has closed a stream of no stated length
                self.failure = error.strerror
                if self.stalled or (self.remote and isinstance(error, OSError)):
                    return
                packets, errors, unreadable = self.container.demux(), errors + 1, True
            elif packet is None:
                return

    def bytes_at(self, position: int, count: int) -> bytes:
        """From the end if `position` is negative. Only a local file gives any."""
        if self.path is None:
            return b""
        with os_errors(self.name), open(self.path, "rb") as file:
            file.seek(max(0, position + os.fstat(file.fileno()).st_size) if position < 0 else position)
            return file.read(count)

    def _hear(self, messages: list[Message]) -> None:
        texts = complaints(messages)
        self.cut |= any(map(_CUT.search, texts))
        self.doubtful |= any(map(_SKIPPED.search, texts))
        if self.path or not self.breaks:  # only a file's are counted, and a stream may last for weeks
            self.breaks.update((int(found[1]), found[2]) for text in texts if (found := _BREAK.match(text)))
        if http := self._http:
            self.cut, self.stalled = self.cut or http.cut, self.stalled or http.stalled
            self.doubtful, http.skipped = self.doubtful or http.skipped, False

    def _open(self, target: str | BinaryIO, remedy: dict[str, str] | None = None) -> Any:
        began, http = time.perf_counter(), None if self.path else self._http
        options = self._options(target) | (remedy or {})
        brief = _BRIEF_PROBE.items() <= options.items()
        address = f"file:{self.path}" if self.path else target  # with a protocol in front, no name is taken for one
        if self.path and names.is_image(self.path):  # by that name FFmpeg would take a run of pictures for one
            address = self._resources.enter_context(open(os.open(self.path, _READ_BINARY), "rb", buffering=0))  # noqa: SIM115
        with self._av.logging.Capture() as messages:
            try:
                container = http.open(options) if http else pyav.open_input(self._av, address, options)
            except HVQError:
                raise
            except (self._av.FFmpegError, OSError) as error:
                container, failure = None, pyav.plain_error(error)
        said = " ".join(complaints(messages))
        if container is None:
            refusal = self._refusal(failure, said, time.perf_counter() - began)
            if not remedy and isinstance(target, str) and _MISSING_INDEX not in said:
                if _BAD_MP4_HEADER in said:
                    return self._open(target, _FRAGMENT_BY_FRAGMENT)
                if brief and type(refusal) is FormatError:
                    return self._open(target, _FULL_PROBE)
            raise refusal  # out here, since PyAV's error holds the URL and its password
        if brief and _suffers_from_brief_probe(container, said):
            container.close()
            return self._open(target, _FULL_PROBE)
        if self.path and not remedy and any(map(_is_unknown, container.streams.audio)):
            container.close()
            return self._open(target, _LONG_PROBE)
        kind = container.format.name
        picture = kind in PAGED or (kind.endswith("_pipe") and kind not in JPEG_STREAMS and http and http.size)
        if http and not http.error and (_CUT_MP4 in said or (picture and not http.seekable)):
            container.close()
            return self._open(self._download(http))
        self._hear(messages)
        return container

    def _download(self, http: "HttpInput") -> str:
        """For a server that cannot send a range, if an MP4's index comes last, or FFmpeg must know a picture's size."""
        self.path = os.path.join(self._resources.enter_context(tempfile.TemporaryDirectory(prefix="hvq-")), "download")
        with os_errors(self.path), open(self.path, "wb") as file:
            http.save(file)
        return self.path

    def _options(self, target: str | BinaryIO) -> dict[str, str]:
        # Times are not to be made up, and an AVI's index gives the true ones even past a damaged chunk.
        options = {"fflags": "-genpts+sortdts" if self.path else "-genpts", "pattern_type": "none"}
        if urls.is_url(target):
            scheme, microseconds = urls.scheme(str(target)), round(min(self._timeout, 2000) * 1e6)
            options["rw_timeout"] = str(microseconds)
            if not scheme.startswith("rtmp"):  # where this option would mean to listen
                options["timeout"] = str(microseconds)
            options |= _BRIEF_PROBE if self._http else self._trust.ffmpeg_options(str(target))
            if scheme.startswith("rtsp"):  # without a queue, FFmpeg does not notice a missing packet
                options |= {"rtsp_flags": "prefer_tcp", "reorder_queue_size": "3"}
        return options

    def _refusal(self, error: Any, said: str, waited: float) -> HVQError:
        reason = error.strerror or str(error)
        if (http := self._http) and isinstance(http.error, HVQError):
            return http.error
        if http and http.stalled:
            return timed_out(self.name, self._timeout)
        if status := re.search(r"(?:HTTP error|method \w+ failed:|Server returned) (\d{3}[ \w]*)", f"{said} {reason}"):
            return HVQOSError(f"{self.name}: the server answered {status[1].strip()}")
        if sys.platform == "win32" and not http and (refused := _refused_connection(said)):
            return os_error(refused.errno, "Connection refused", self.name)
        if self.remote and not http and (error.errno == errno.ETIMEDOUT or waited > 0.9 * self._timeout):
            return timed_out(self.name, self._timeout)
        if _MISSING_INDEX in said:
            return DamageError(f"{self.name} is cut short, or was never closed: its index (the moov box) is missing")
        if "Failed to resolve hostname" in said:
            return HVQOSError(f"{self.name}: the host's name could not be resolved")
        if "certificate" in said:
            return HVQOSError(f"the certificate of {self.name} could not be verified")
        if _CUT.search(said) or (http and http.cut) or (isinstance(error, EOFError) and not self.remote):
            return DamageError(f"{self.name} is cut short before its first frame")
        if isinstance(error, self._av.error.ProtocolNotFoundError):
            return UnknownScheme(f"{self.name}: FFmpeg does not know this kind of URL")
        if isinstance(error, OSError) and (self.remote or error.errno != errno.EIO):
            return os_error(error.errno, reason, self.name)
        if _BAD_MP4_HEADER in said or "EBML" in said:
            return DamageError(f"{self.name} is damaged or cut short within its header")
        if self.name.lower().endswith(".hvq"):
            return FormatError(f"{self.name}: a .hvq file is read from a URL only by HTTP or HTTPS")
        return FormatError(f"{self.name} is not a video or an image that FFmpeg can read")
