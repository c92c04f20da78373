"""Stopping a command as a user does: with a signal, or on Windows with a console's event."""

import contextlib
import os
import signal
import sys

if sys.platform == "win32":
    import _winapi
    import ctypes
    from ctypes import wintypes

    import psutil

    STOPS = {"Ctrl-C": 0, "Ctrl-Break": 1, "closing": 2}

    def interrupt(process, how="Ctrl-C"):
        """As a console does, on a new thread in it and in its children. No other way would spare the tests' own."""
        kernel, first = ctypes.WinDLL("kernel32"), psutil.Process(process.pid)
        kernel.CreateRemoteThread.restype = wintypes.HANDLE
        is_launcher = sys.executable != sys._base_executable  # a virtual environment's, which runs Python as its child
        for each in first.children(recursive=True) + [first] * (not is_launcher):
            with contextlib.suppress(psutil.NoSuchProcess):
                if "conhost" not in "".join(each.cmdline()[:1]):
                    handle = _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, each.pid)
                    call = kernel.CtrlRoutine, ctypes.c_void_p(STOPS[how])
                    _winapi.CloseHandle(kernel.CreateRemoteThread(wintypes.HANDLE(handle), None, None, *call, 0, None))
                    _winapi.CloseHandle(handle)
else:
    STOPS = {"Ctrl-C": signal.SIGINT, "SIGTERM": signal.SIGTERM, "closing": signal.SIGHUP}

    def interrupt(process, how="Ctrl-C"):
        """With its children, as a terminal does, if it has a session of its own."""
        if process.poll() is None:
            (os.killpg if os.getpgid(process.pid) == process.pid else os.kill)(process.pid, STOPS[how])
