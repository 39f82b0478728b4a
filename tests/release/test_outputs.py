"""A name gives the same operators and circuits in every release, and a file the same numbers."""

import numpy as np
import pytest
import scipy.sparse

from .outputs import circuit_output, code_output, digest, stored_output
from .pinfile import read_pins

CODES, CIRCUITS, STORED = map(read_pins, ("codes", "circuits", "stored"))


def _pinned_part(found, pin):
    """`found` without the keys that a later release has added."""
    if isinstance(found, dict) and isinstance(pin, dict):
        return {key: _pinned_part(found[key], pin[key]) for key in pin if key in found}
    return found


def _roughly(pin):
    if isinstance(pin, dict):
        return {key: _roughly(value) for key, value in pin.items()}
    if isinstance(pin, list):
        return [_roughly(value) for value in pin]
    return pytest.approx(pin, rel=1e-6, abs=0) if isinstance(pin, float) else pin


@pytest.mark.parametrize("key", CODES)
def test_a_code_is_the_same(key):
    pin = dict(CODES[key])
    found = _pinned_part(code_output(key), pin)
    if "distance" in pin:  # Proven bounds may tighten.
        bounds = found.pop("distance")
        for basis, (low, high) in pin.pop("distance").items():
            assert low <= bounds[basis][0] <= bounds[basis][1] <= high
    assert found == pin


@pytest.mark.parametrize("key", CIRCUITS)
def test_a_circuit_is_the_same(key):
    assert _pinned_part(circuit_output(key), CIRCUITS[key]) == CIRCUITS[key]


@pytest.mark.parametrize("key", STORED)
def test_stored_results_give_the_same_numbers(key):
    assert _pinned_part(stored_output(key), STORED[key]) == _roughly(STORED[key])


def test_a_digest_depends_on_the_entries_and_not_on_their_storage():
    dense = np.array([[1, 0, 1], [0, 1, 0]], np.uint8)
    untidy = scipy.sparse.csr_array(([1, 0, 1, 1], [2, 1, 0, 1], [0, 3, 4]), shape=(2, 3))
    assert digest(untidy) == digest(scipy.sparse.coo_array(dense.astype(bool)))
    assert digest(untidy) != digest(scipy.sparse.csr_array(dense[::-1]))
    assert digest(dense) == digest(np.asfortranarray(dense, ">i4")) != digest(dense.ravel())
