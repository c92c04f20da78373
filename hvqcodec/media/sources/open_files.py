"""Which files this process has open. A capture does not say what it reads."""

import contextlib
import glob
import os
import sys

_START_BYTES = 8

if sys.platform == "win32":
    import ctypes
    from collections.abc import Iterator
    from ctypes import wintypes

    _kernel = ctypes.WinDLL("kernel32")
    _HANDLE_STEP, _LONGEST_GAP, _FILE_TYPE_DISK, _MAX_PATH = 4, 4096, 1, 1 << 15

    def _handles() -> Iterator[wintypes.HANDLE]:
        """They are small numbers, given out from the lowest up."""
        number, last, flags = 0, 0, ctypes.byref(wintypes.DWORD())
        while (number := number + 1) < last + _LONGEST_GAP:
            if _kernel.GetHandleInformation(handle := wintypes.HANDLE(_HANDLE_STEP * number), flags):
                last = number
                yield handle

    def open_files() -> dict[str, bytes]:
        """Their names and first bytes."""
        found, name = {}, ctypes.create_unicode_buffer(_MAX_PATH)
        for handle in _handles():
            on_disk = _kernel.GetFileType(handle) == _FILE_TYPE_DISK
            if on_disk and _kernel.GetFinalPathNameByHandleW(handle, name, _MAX_PATH, 0):
                with contextlib.suppress(OSError), open(name.value, "rb", buffering=0) as file:
                    found[name.value] = file.read(_START_BYTES)
        return found
else:

    def open_files() -> dict[str, bytes]:
        """Their names and first bytes, if the system says."""
        found = {}
        for path in filter(os.path.isfile, glob.glob("/dev/fd/*")):
            with contextlib.suppress(OSError):
                found[path] = os.pread(int(os.path.basename(path)), _START_BYTES, 0)
        return found
