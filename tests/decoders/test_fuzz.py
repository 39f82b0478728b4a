"""Arbitrary syndromes never crash or hang a decoder."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from qsim_codes.decoders import DECODERS

SCRIPT = Path(__file__).with_name("fuzz_decoders.py")


def _survivors(setting):
    done = subprocess.run(
        [sys.executable, SCRIPT],
        env=os.environ | {setting: "1"},
        capture_output=True,
        text=True,
        timeout=900,
    )
    last_line = done.stdout.strip().rpartition("\n")[2]
    assert done.returncode == 0, f"{last_line}\n{done.stderr}"
    return last_line.removeprefix("survived: ").split()


def test_every_decoder_survives_with_bounds_checks_on():
    pytest.importorskip("ldpc")
    pytest.importorskip("tesseract_decoder")
    survivors = _survivors("NUMBA_BOUNDSCHECK") + _survivors("NUMBA_DISABLE_JIT")
    assert sorted(survivors) == sorted(DECODERS)
