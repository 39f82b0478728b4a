"""The record of the installations that sampled a study's rows."""

import importlib.metadata
import json
import platform
from pathlib import Path

from qsim_codes.files import read_text, replacing

STUDY_VERSION = 1
MAX_BYTES = 2**20

_PACKAGES = ("qsim-codes", "stim", "sinter", "numpy", "scipy", "numba", "galois", "matplotlib")


def record_versions(path: Path) -> None:
    """Add this environment to those that have added rows."""
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    current = {"python": platform.python_version(), "machine": platform.machine(), **packages}
    try:
        environments = list(json.loads(read_text(path, max_bytes=MAX_BYTES))["environments"])
    except (ValueError, KeyError, TypeError):
        environments = []
    if current not in environments:
        record = {"format_version": STUDY_VERSION, "environments": [*environments, current]}
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
