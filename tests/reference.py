"""Reference data that is not distributed with the project."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))


def reference_file(name):
    """The path of a reference file; skips the calling test when it is absent."""
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not distributed with the project; set REFERENCE_DATA to its folder")
    return FOLDER / name
