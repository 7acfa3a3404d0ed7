"""A release's packages, taken from the project's history."""

import io
import os
import subprocess
import zipfile
from pathlib import Path

COMMITS = {"0.1.0": "ad38c85", "0.2.0": "02e5dca"}
_PACKAGES = ("core", "service", "clients")


def python_path(release, folder):
    """The PYTHONPATH that runs `release`, which is unpacked into `folder` unless it is there.

    Raises LookupError without git or that much history.
    """
    if not all((folder / package).exists() for package in _PACKAGES):
        command = ["git", "archive", "--format=zip", COMMITS[release], *_PACKAGES]
        try:
            archive = subprocess.check_output(command, cwd=Path(__file__).parents[2])
        except (OSError, subprocess.CalledProcessError):
            raise LookupError(
                f"needs git, and the project's history back to {COMMITS[release]}"
            ) from None
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return os.pathsep.join(str(folder / package) for package in _PACKAGES)
