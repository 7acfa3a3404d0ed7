"""A kernel is compiled again when, and only when, something that it uses has changed."""

import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from numba.core import caching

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


def renamed_attribute(monkeypatch):
    original = caching.Cache.__init__

    def initialise(self, function):
        original(self, function)
        self._files = vars(self).pop("_cache_file")

    monkeypatch.setattr(caching.Cache, "__init__", initialise)


@pytest.mark.parametrize(
    "change",
    [
        renamed_attribute,
        lambda patch: patch.delattr(caching, "FunctionCache"),
        lambda patch: patch.delattr(caching.IndexDataCacheFile, "save"),
        lambda patch: patch.setattr(caching.Cache, "_index_key", lambda *_: ("only", "two")),
    ],
)
def test_a_numba_with_other_internals_compiles_anew_and_says_so(run, monkeypatch, change):
    run()
    change(monkeypatch)
    with pytest.warns(RuntimeWarning, match="cache of compiled code failed"):
        assert run(HELPERS.replace("DEEP = 1", "DEEP = 2")) == (1_112_111, True)


def test_a_damaged_cache_is_replaced(run):
    run()
    for file in Path(sys.modules["cached_top"].total.stats.cache_path).glob("cached_top.*.nb?"):
        file.write_bytes(b"cut short")
    with pytest.warns(RuntimeWarning, match="cache of compiled code failed"):
        assert run() == (1_111_111, True)
    assert run() == (1_111_111, False)


@pytest.mark.parametrize("given", [True, False], ids=["NUMBA_CACHE_DIR", "beside the source"])
def test_a_read_only_cache_is_used(tmp_path, given):
    image = tmp_path / "image"
    image.mkdir()
    (image / "cached_helpers.py").write_text(HELPERS)
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "home")}
    environment["NUMBA_CACHE_DIR"] = str(image / "cache") if given else ""
    script = "from cached_helpers import other; print(other(), other.stats.cache_misses.total())"
    # Root writes anywhere, unless it gives up that right.
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if unprivileged and not shutil.which("setpriv"):
        pytest.skip("needs setpriv, or a user other than root")

    def start():
        command = [*unprivileged, sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=image, env=environment).split()

    assert start() == [b"10000", b"1"]
    for folder in [image, *filter(Path.is_dir, image.rglob("*"))]:
        folder.chmod(0o555)
    assert start() == [b"10000", b"0"]
    assert (tmp_path / "home").exists(), "Numba did not find the image read-only"
