"""Faults on one, two or three qubits as text, with the model's bias toward Z."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.text import channel, instruction


def independent_chance(p: Any, width: int) -> Any:
    """The q for which each of a channel's 2^width − 1 Paulis may come by itself, with the same law.

    An operator anticommutes with 2^(width−1) of them, which gives its mean in both forms.
    """
    mixed = np.minimum(p * 2**width / (2**width - 1), 1 - 1e-12)
    return -np.expm1(np.log1p(-mixed) / 2 ** (width - 1)) / 2


def one_qubit_faults(noise: Noise, p: float, qubits: ArrayLike) -> str:
    uniform, z_only = noise.parts(p, 1)
    return channel("DEPOLARIZE1", uniform, qubits) + channel("Z_ERROR", z_only, qubits)


def noisy_cnots(noise: Noise, pairs: ArrayLike) -> str:
    """A Z on the target before the gate is ZZ after it, and far quicker in Stim than a table."""
    uniform, z_only = noise.parts(noise.two_qubit, 2)
    each = independent_chance(z_only, 2)
    return (
        channel("Z_ERROR", each, np.ravel(pairs)[1::2])
        + instruction("CX", pairs)
        + channel("DEPOLARIZE2", uniform, pairs)
        + channel("Z_ERROR", each, pairs)
    )


def ccz_faults(noise: Noise, triples: ArrayLike) -> str:
    uniform, z_only = noise.parts(noise.three_qubit, 3)
    each = independent_chance(z_only, 3)
    correlated = (
        f"E({float(each)!r}) {' '.join(f'Z{qubit}' for qubit in qubits)}\n"
        for triple in (np.reshape(triples, (-1, 3)).tolist() if each else [])
        for size in (2, 3)
        for qubits in itertools.combinations(triple, size)
    )
    singles = channel("DEPOLARIZE3", uniform, triples) + channel("Z_ERROR", each, triples)
    return singles + "".join(correlated)
