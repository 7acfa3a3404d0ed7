"""A digest of all that a kernel's machine code depends on.

That is its bytecode and, in any module, the kernels, helpers, intrinsics, overloads and constants
that it names, and so on down. Comments, docstrings, line numbers and unused neighbours are left
out, so editing them compiles nothing.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# These change only with a version, which the cache keys on by itself.
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}


def fingerprint(kernel: Any) -> str:
    return hashlib.sha256("\0".join(_facts(kernel, [], [])).encode()).hexdigest()


def _facts(value: Any, names: list[str], seen: list[Any]) -> Iterator[str]:
    """Text that changes when `value` does. Of a module, only the attributes in `names` count."""
    if isinstance(value, ModuleType):
        yield value.__name__
        if not _in_library(value.__name__):
            for name in filter(vars(value).__contains__, names):
                yield from _facts(vars(value)[name], [n for n in names if n != name], seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, dict):
        yield from _facts(sorted(value.items(), key=lambda item: str(item[0])), names, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, tuple | list):
        yield f"{type(value).__name__} {len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _facts(item, names, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_argcount, value.co_varnames, value.co_exceptiontable))
        for instruction in dis.get_instructions(value):
            yield instruction.opname
            yield from _facts(instruction.argval, names, seen)
    elif callable(value) and hasattr(value, "__qualname__"):
        module = getattr(value, "__module__", None) or "builtins"
        yield f"{module}.{value.__qualname__}"
        if not _in_library(module) and not any(value is other for other in seen):
            seen.append(value)
            yield from _definition(value, seen)
    else:
        yield repr(value)


def _definition(value: Any, seen: list[Any]) -> Iterator[str]:
    """The facts of one of our own functions, kernels, intrinsics, named tuples or enumerations."""
    if not isinstance(value, FunctionType):
        parts = ("__wrapped__", "targetoptions", "_fields", "_field_defaults", "_member_map_")
        yield from _facts([getattr(value, part, None) for part in parts], [], seen)
        return
    # Private to Numba, so imported where the cache catches its absence.
    from numba.core.typing.templates import builtin_registry

    names = sorted(set(_names(value.__code__)))
    used = {name: value.__globals__[name] for name in names if name in value.__globals__}
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    overloads = [
        getattr(template, "_overload_func", None)
        for function, typed in builtin_registry.globals
        if function is value
        for template in typed.templates
    ]
    defaults = value.__defaults__, value.__kwdefaults__
    yield from _facts([value.__code__, defaults, used, enclosed, overloads], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _in_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
