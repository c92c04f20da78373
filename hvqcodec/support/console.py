"""The terminal and its signals. Windows has a console in its place, which sends events."""

import contextlib
import os
import shutil
import signal
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import TextIO

Handler = Callable[[int, FrameType | None], object]

if sys.platform == "win32":
    import _winapi
    import ctypes
    import msvcrt
    import time
    from ctypes import wintypes

    _kernel = ctypes.WinDLL("kernel32")
    _GRACE = 2.0  # seconds for which the main thread may take a second Ctrl-C itself

    def on_stop(handler: Handler) -> None:
        """Ctrl-Break and a closing console become SIGINT too, which is the only signal that ends a sleep."""
        stopping = False

        @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
        def on_event(event: int) -> bool:
            nonlocal stopping
            again, stopping, closing = stopping, True, event not in (signal.CTRL_C_EVENT, signal.CTRL_BREAK_EVENT)
            if not (again and closing):
                signal.raise_signal(signal.SIGINT)
            while closing:  # Windows ends the process as soon as this returns, or else after five seconds
                time.sleep(1)
            if again:  # no signal breaks into a write to a full pipe, or a wait for a thread
                time.sleep(_GRACE)
                os._exit(128 + signal.SIGINT)
            return True

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, handler)
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(on_event))  # it stays in use until the process has gone
        _kernel.SetConsoleCtrlHandler(on_event, True)

    def ignore_keys() -> None:
        for number in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(number, signal.SIG_IGN)

    @contextlib.contextmanager
    def children_ignore_ctrl_c() -> Iterator[None]:
        _kernel.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            _kernel.SetConsoleCtrlHandler(None, False)

    def is_terminal(stream: TextIO) -> bool:
        """NUL claims to be one too."""
        if not stream.isatty():
            return False
        handle = wintypes.HANDLE(msvcrt.get_osfhandle(stream.fileno()))
        return bool(_kernel.GetConsoleMode(handle, ctypes.byref(wintypes.DWORD())))

    def has_lost_its_reader(stream: TextIO) -> bool:
        """A write says only EINVAL then, as many other failures do."""
        try:
            _winapi.WriteFile(msvcrt.get_osfhandle(stream.fileno()), b"")
        except OSError as error:
            return isinstance(error, BrokenPipeError)
        return False
else:

    def on_stop(handler: Handler) -> None:
        """For Ctrl-C, SIGTERM and a closing terminal."""

        def on_hangup(number: int, frame: FrameType | None) -> None:
            signal.signal(number, signal.SIG_IGN)  # a closing terminal can send several
            handler(number, frame)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, handler)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, on_hangup)

    def ignore_keys() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    @contextlib.contextmanager
    def children_ignore_ctrl_c() -> Iterator[None]:
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, handler)

    def is_terminal(stream: TextIO) -> bool:
        return stream.isatty()

    def has_lost_its_reader(stream: TextIO) -> bool:
        """A BrokenPipeError would have said so."""
        return False


def line_eraser() -> str:
    """An older Windows console would show an escape sequence as it is."""
    return f"\r{' ' * (shutil.get_terminal_size().columns - 1)}\r" if sys.platform == "win32" else "\r\x1b[K"
