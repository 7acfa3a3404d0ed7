"""Compiled loops, and how the cores are shared between them and BLAS."""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ContextDecorator, ExitStack, contextmanager, suppress
from functools import cache
from threading import Lock
from typing import Any, TypeVar, cast
from weakref import proxy

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from numba.core import event
from threadpoolctl import ThreadpoolController

from pilotchart.support.kernel_cache import keep_on_disk
from pilotchart.support.progress import stage

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

# Reordering sums lets loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
}
_COMPILING = "compiling, once after installing"
_kernels: list[Any] = []


def kernel(function: F) -> F:
    """Compile `function` to run without the GIL, and cache the result on disk.

    Let the caller make its arrays: each kind that a kernel makes takes long to compile.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        keep_on_disk(compiled)
        _kernels.append(compiled)
    return cast(F, compiled)


def subroutine(function: F) -> F:
    """For kernels alone to call. It is cached as a part of them."""
    return cast(F, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def leaf(function: F) -> F:
    """A subroutine that makes no array, and so need not count references in its inner loops."""
    return cast(F, numba.njit(**_OPTIONS, no_cpython_wrapper=True, _nrt=False)(function))


def inlined(function: F) -> F:
    """A leaf that becomes a part of each loop that calls it."""
    options = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(F, numba.njit(**_OPTIONS, **options)(function))


class _CompileStage(event.Listener):  # type: ignore[misc]
    """Numba compiles under one lock, so its events nest."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []

    def on_start(self, _: object) -> None:
        self._open.append(opened := ExitStack())
        opened.enter_context(stage(_COMPILING))

    def on_end(self, _: object) -> None:
        self._open.pop().close()


event.register("numba:compile", _CompileStage())


def compilations() -> int:
    """How often this process has had to compile a kernel, rather than load it."""
    return sum(one.stats.cache_misses.total() for one in _kernels)


@contextmanager
def compiling_aside(module: str, *arguments: str) -> Iterator[None]:
    """Run `module` in a second process, and wait for it at the end. The compiler uses one core."""
    helper, nowhere = None, subprocess.DEVNULL
    if thread_count() > 1:
        with suppress(OSError):
            command = [sys.executable, "-P", "-m", module, *arguments]
            helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    try:
        yield
        if helper:
            with stage(_COMPILING):
                helper.wait()
    finally:
        if helper:
            helper.kill()
            helper.wait()


@cache
def thread_count() -> int:
    """PILOTCHART_THREADS, or the cores this process may use, at most eight."""
    if (chosen := os.environ.get("PILOTCHART_THREADS", "")).isdecimal():
        return max(1, int(chosen))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`map` on all cores. The caller works too, so no cell ever queues behind another."""
    waiting = deque(enumerate(items))
    if len(waiting) <= 1:
        with single_blas:
            return [function(item) for _, item in waiting]
    results: list[Any] = [None] * len(waiting)
    failures: dict[int, Exception] = {}

    def work() -> None:
        with suppress(IndexError):
            while not failures:
                index, item = waiting.popleft()
                try:
                    results[index] = function(item)
                except Exception as failure:
                    failures[index] = failure

    # A cancelled helper stays in the pool's queue until its turn, and must not keep our data.
    weakly = proxy(work)
    with single_blas:
        helpers = [_pool().submit(weakly) for _ in range(min(thread_count(), len(waiting)) - 1)]
        try:
            work()
        finally:
            waiting.clear()
            wait([helper for helper in helpers if not helper.cancel()])
    if failures:
        raise failures[min(failures)]
    return results


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count() - 1, thread_name_prefix="pilotchart")


class _SingleBlas(AbstractContextManager[None], ContextDecorator):
    """Holds BLAS to one thread while any thread is inside, then restores the caller's setting.

    The matrices are small, so BLAS's threads only fight ours, and would make results depend on
    the number of cores.
    """

    def __init__(self) -> None:
        self._controller = ThreadpoolController()
        self._lock = Lock()
        self._inside = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


single_blas = _SingleBlas()
