"""A kernel is compiled again when, and only when, something that it uses has changed."""

import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from pilotchart.support import kernel_cache

HELPERS = """
import numpy as np
from numba import types
from numba.extending import intrinsic, overload
from pilotchart.support.compiled import inlined, kernel

IMPORTED = 1
DOTTED = 10
TABLE = np.array([100])
DEEP = 1000
UNUSED = 0

@inlined
def helper():
    return DEEP

@kernel
def other(start=10_000):
    return start

@intrinsic
def built(_):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, 100_000)

def typed(): ...

@overload(typed)
def _typed():
    return lambda: 1_000_000
"""
TOP = """
import cached_helpers
from cached_helpers import IMPORTED, TABLE, built, helper, other, typed
from pilotchart.support.compiled import kernel

@kernel
def total():
    return IMPORTED + cached_helpers.DOTTED + TABLE[0] + helper() + other() + built() + late()

@kernel
def late():
    return typed()
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the two modules afresh, and gives the kernel's result and whether it was compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("pilotchart.support.compiled._kernels", [])

    def run(helpers=HELPERS, top=TOP):
        for name, text in (("cached_helpers", helpers), ("cached_top", top)):
            (tmp_path / f"{name}.py").write_text(text)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        total = importlib.import_module("cached_top").total
        return total(), bool(total.stats.cache_misses)

    return run


def test_a_change_to_anything_that_a_kernel_uses_takes_effect(run):
    helpers, expected = HELPERS, 1_111_111
    assert run() == (expected, True)
    places = ["IMPORTED = ", "DOTTED = ", "array([", "DEEP = ", "start=", "int64, ", "lambda: "]
    for digit, place in enumerate(places):
        helpers, expected = helpers.replace(f"{place}1", f"{place}2"), expected + 10**digit
        assert run(helpers) == (expected, True), place
    kept = Path(sys.modules["cached_top"].total.stats.cache_path).glob("cached_top.total-*.nbc")
    assert len(list(kept)) == 1


def test_other_changes_compile_nothing(run, tmp_path):
    run()
    top = "# Moved down.\n" + TOP.replace("def total():", 'def total():\n    """Now explained."""')
    assert run(HELPERS.replace("UNUSED = 0", "UNUSED = 5"), top) == (1_111_111, False)
    script = "from cached_top import total; print(total(), total.stats.cache_misses.total())"
    another = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert another.stdout.split() == [b"1111111", b"0"]


def test_a_system_without_user_ids_gets_a_private_folder(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "getuid")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = Path(kernel_cache._private_folder())
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)
