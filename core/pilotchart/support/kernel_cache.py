"""Compiled kernels on disk.

Numba's own cache watches only a kernel's file. It would run stale code after a change to a helper
or a constant elsewhere, which can corrupt memory. It also ignores a folder that it cannot write to.
No public interface changes either, so this module replaces private parts of that cache. Should a
version of Numba lack them, kernels are compiled in each process, and a warning says so.
"""

import hashlib
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from pilotchart.support.fingerprint import fingerprint

_VERSIONS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
_GIVEN_FOLDER = numba.config.CACHE_DIR


def keep_on_disk(kernel: Any) -> None:
    with _optional():
        from numba.core.caching import FunctionCache

        try:
            cache = FunctionCache(kernel.py_func)
        except RuntimeError:
            # Neither the installation nor the home folder is writable.
            numba.config.CACHE_DIR = _private_folder()
            cache = FunctionCache(kernel.py_func)
        _replace(cache, "_cache_file", _Files(kernel, Path(cache.cache_path)))
        _replace(kernel, "_cache", cache)


def is_on_disk(kernel: Any) -> bool:
    """Whether it has been compiled before, for any arguments and in any state of its code."""
    files = getattr(getattr(kernel, "_cache", None), "_cache_file", None)
    return not isinstance(files, _Files) or files.exist()


def _replace(owner: Any, name: str, value: Any) -> None:
    """Setting an attribute that Numba no longer has would leave its own cache in charge."""
    getattr(owner, name)
    setattr(owner, name, value)


@contextmanager
def _optional() -> Iterator[None]:
    """A fault of the cache costs time, and nothing else."""
    try:
        yield
    except Exception as fault:
        warnings.warn(
            f"the cache of compiled code failed with Numba {numba.__version__} "
            f"({type(fault).__name__}), so this start takes longer; if it recurs, check the disk's "
            "free space, or install the version of Numba in constraints.txt",
            RuntimeWarning,
            stacklevel=1,
        )


class _Files:
    """One pair of files for each signature, processor and set of versions, named by fingerprint.

    No name ever stands for two pieces of code, so processes may compile side by side.
    """

    def __init__(self, kernel: Any, writable: Path) -> None:
        self._kernel, self._writable = kernel, writable
        self._stem = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"

    def load(self, key: Any) -> Any:
        with _optional():
            name = "".join(self._name(key))
            for folder in self._folders():
                if os.access(folder / f"{name}.nbi", os.R_OK):
                    return _file(folder, name).load(key[:2])
        return None

    def save(self, key: Any, compiled: Any) -> None:
        with _optional():
            variant, state = self._name(key)
            for path in self._writable.glob(f"{variant}*.nb[ic]"):
                with suppress(OSError):
                    path.unlink()
            _file(self._writable, variant + state).save(key[:2], compiled)

    def exist(self) -> bool:
        return any(any(folder.glob(f"{self._stem}-*.nbi")) for folder in self._folders())

    def _folders(self) -> Iterator[Path]:
        """Ours, and then those that were filled before they became read-only, as in an image."""
        yield self._writable
        source = Path(self._kernel.py_func.__code__.co_filename)
        if _GIVEN_FOLDER:
            yield from Path(_GIVEN_FOLDER).glob(f"{source.parent.name}_*")
        else:
            yield source.with_name("__pycache__")

    def _name(self, key: Any) -> tuple[str, str]:
        signature, processor, _replaced_by_the_fingerprint = key
        variant = hashlib.sha256(repr(((signature, processor), _VERSIONS)).encode()).hexdigest()
        # Taken at the first call, as a kernel may name what its module defines further down.
        return f"{self._stem}-{variant[:12]}-", fingerprint(self._kernel)[:20]


def _file(folder: Path, name: str) -> Any:
    from numba.core.caching import IndexDataCacheFile

    return IndexDataCacheFile(str(folder), name, source_stamp=None)


def _private_folder() -> str:
    """Cached code is executed, so a folder that others can write to will not do."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"pilotchart-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return str(folder)
    return tempfile.mkdtemp(prefix="pilotchart-")
