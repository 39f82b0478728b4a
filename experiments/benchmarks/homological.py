"""Failures of the homological product's algebraic decoder on random errors, beside `osd`."""

import time

import numpy as np

from qsim_codes.codes import load_code
from qsim_codes.decoders import make_decoder

# code, decoder, shots, weights of the Z errors in qubits
CASES = [
    ("homological:q=8,a=1/3", "homological", 2000, (2, 3, 4)),
    ("homological:q=8,a=1/3", "osd", 2000, (2, 3, 4)),
    ("homological:q=16,a=3/6", "homological", 2000, (3, 6, 12, 16)),
    ("homological:q=16,a=3/6", "osd", 100, (3, 6, 12)),
]


def main() -> None:
    print("| Code | Decoder | Shots | Failures by weight | CPU a shot |\n|---|---|---|---|---|")
    for name, decoder_name, shots, weights in CASES:
        block, decoder = load_code(name).block(), make_decoder(name, "x", decoder=decoder_name)
        stabilizers, logicals = block.stabilizers("x"), block.logicals("x")
        decoder.decode_batch(stabilizers[:, [0]].toarray().T)
        counts, seconds = [], 0.0
        for weight in weights:
            errors = np.zeros((shots, block.qubits), np.uint8)
            errors[:, :weight] = 1
            errors = np.random.default_rng(weight).permuted(errors, axis=1)
            syndromes, start = errors @ stabilizers.T % 2, time.process_time()
            result = decoder.decode_batch(syndromes)
            seconds += time.process_time() - start
            failed = result.gave_up | ((errors ^ result.qubits) @ logicals.T % 2).any(axis=1)
            counts.append(f"{failed.sum():,} at {weight}")
        cost = f"{1e3 * seconds / shots / len(weights):.2g} ms"
        print(f"| `{name}` | `{decoder_name}` | {shots:,} | {', '.join(counts)} | {cost} |")


if __name__ == "__main__":
    main()
