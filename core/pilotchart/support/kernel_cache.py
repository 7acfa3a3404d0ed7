"""Compiled kernels on disk.

Numba's own cache watches only a kernel's file. It would run stale code after a change to a helper
or a constant elsewhere, which can corrupt memory, and compile again after a change to a comment.
"""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

from pilotchart.support.fingerprint import fingerprint

_VERSIONS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__


def keep_on_disk(kernel: Any) -> None:
    try:
        cache = FunctionCache(kernel.py_func)
    except RuntimeError:
        # Neither the installation nor the home folder is writable.
        numba.config.CACHE_DIR = _private_folder()
        cache = FunctionCache(kernel.py_func)
    cache._cache_file = _Files(kernel, Path(cache.cache_path))
    kernel._cache = cache


class _Files:
    """One pair of files for each signature, processor and set of versions, named by fingerprint.

    No name ever stands for two pieces of code, so processes may compile side by side.
    """

    def __init__(self, kernel: Any, folder: Path) -> None:
        self._kernel, self._folder = kernel, folder

    def load(self, key: Any) -> Any:
        return self._file("".join(self._name(key))).load(key[:2])

    def save(self, key: Any, compiled: Any) -> None:
        variant, state = self._name(key)
        for path in self._folder.glob(f"{variant}*"):
            if not path.name.startswith(variant + state):
                with suppress(OSError):
                    path.unlink()
        self._file(variant + state).save(key[:2], compiled)

    def _name(self, key: Any) -> tuple[str, str]:
        # Numba's key is the signature, the processor, and a hash that the fingerprint replaces.
        variant = hashlib.sha256(repr((key[:2], _VERSIONS)).encode()).hexdigest()
        name = f"{self._kernel.__module__.rpartition('.')[2]}.{self._kernel.__name__}"
        # Taken at the first call, as a kernel may name what its module defines further down.
        return f"{name}-{variant[:12]}-", fingerprint(self._kernel)[:20]

    def _file(self, name: str) -> Any:
        return IndexDataCacheFile(str(self._folder), name, source_stamp=None)


def _private_folder() -> str:
    """Cached code is executed, so a folder that others can write to will not do."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"pilotchart-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return str(folder)
    return tempfile.mkdtemp(prefix="pilotchart-")
