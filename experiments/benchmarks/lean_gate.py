"""Two circuits for the gate on one site of a lean code, by the damage that their faults do.

One writes tr(xyz) out as CCZs among the site's qubits. The other expands each qudit to those of
the reduced code, applies one layer of CCZs, undoes the expansion and measures the spare qubits.
Every single fault is run on the site's whole truth table, so the figures are exact to first order.

Run with `python experiments/benchmarks/lean_gate.py`. The figures are in docs/circuit-level.md.
"""

import itertools

import numpy as np
from reporting import report

from qsim_codes.algebra.lean import lean_scheme
from qsim_codes.algebra.schemes import compact_scheme
from qsim_codes.algebra.spans import independent
from qsim_codes.codes import Gate
from qsim_codes.codes.gate import first_fit

Layers = list[list[tuple[int, ...]]]  # two qubits are a CNOT, and three a CCZ
Site = tuple[Layers, list[list[int]], int]  # the layers, each block's data qubits, and all qubits


def written_out(q: int) -> Site:
    scheme = lean_scheme(q)
    starts = scheme.size * np.arange(3)
    layers = [list(map(tuple, layer + starts)) for layer in Gate.from_triples(scheme.terms).layers]
    return layers, [list(range(start, start + scheme.size)) for start in starts], 3 * scheme.size


def expanded(q: int) -> Site:
    """Each block stores whichever e of its μ bits make the expansion shortest."""
    scheme, cnots, data = compact_scheme(q), [], []
    degree, size = q.bit_length() - 1, scheme.size
    for h, forms in enumerate(scheme.forms.tolist()):
        ways = []
        for kept in itertools.combinations(range(size), degree):
            if len(independent(forms[i] for i in kept)) == degree:
                built, pairs = list(kept), []
                while len(built) < size:  # Each spare is the sum of the fewest built so far.
                    sums = (
                        c for n in range(1, degree + 1) for c in itertools.combinations(built, n)
                    )
                    values = ((c, np.bitwise_xor.reduce([forms[i] for i in c])) for c in sums)
                    sources, target = next(
                        (c, j)
                        for c, v in values
                        for j in range(size)
                        if j not in built and forms[j] == v
                    )
                    pairs += [(h * size + i, h * size + target) for i in sources]
                    built.append(target)
                ways.append((len(pairs), first_fit(pairs).max(), pairs, kept))
        *_, pairs, kept = min(ways)
        cnots += pairs
        data.append([h * size + i for i in kept])
    free, forward = np.zeros(3 * size, int), {}
    for pair in cnots:
        forward.setdefault(time := free[list(pair)].max(), []).append(pair)
        free[list(pair)] = time + 1
    layers = [forward[time] for time in sorted(forward)]
    return (
        [*layers, [(i, size + i, 2 * size + i) for i in range(size)], *layers[::-1]],
        data,
        3 * size,
    )


def _run(layers: Layers, bits: np.ndarray) -> np.ndarray:
    """The phase on each column of `bits`, which are changed in place."""
    phase = np.zeros(bits.shape[1], np.uint8)
    for gate in itertools.chain(*layers):
        if len(gate) == 2:
            bits[gate[1]] ^= bits[gate[0]]
        else:
            phase ^= bits[gate[0]] & bits[gate[1]] & bits[gate[2]]
    return phase


def damage(site: Site, ccz: float, idle: float) -> np.ndarray:
    """The expected number of blocks left with an X error and with a Z error, in units of p."""
    layers, data, qubits = site
    used, side = [*itertools.chain(*data)], 2 ** len(data[0])
    bits = np.zeros((qubits, side**3), np.uint8)
    bits[used] = np.arange(side**3) >> np.arange(len(used))[:, None] & 1
    total, spares = np.zeros(2), set(range(qubits)) - set(used)

    def harm(time: int, x: list[int], z: list[int]) -> np.ndarray:
        ideal, faulty = bits.copy(), bits.copy()
        phase = np.bitwise_xor.reduce(bits[z], axis=0)
        faulty[x] ^= 1
        phase ^= _run(layers[time:], ideal) ^ _run(layers[time:], faulty)
        signs = (1.0 - 2 * phase).reshape(side, side, side)
        with_z = sum(1 - (signs.mean(axis=axis) ** 2).mean() for axis in range(3))
        return np.array([sum((ideal ^ faulty)[block, 0].any() for block in data), with_z])

    total += sum(harm(0, [spare], []) for spare in spares)  # Their resets.
    for time, layer in enumerate(layers, 1):
        _run([layer], bits)
        waiting = [(qubit,) for qubit in set(range(qubits)) - set(itertools.chain(*layer))]
        for place in [*layer, *waiting]:
            weight = (idle, 1, ccz)[len(place) - 1] / (4 ** len(place) - 1)
            for pauli in range(1, 4 ** len(place)):
                x, z = ([q for i, q in enumerate(place) if pauli >> 2 * i + s & 1] for s in (0, 1))
                total += weight * harm(time, x, z)
    return total


def main() -> None:
    for q, (name, form) in itertools.product(
        (8, 16), {"written out": written_out, "expanded": expanded}.items()
    ):
        site = form(q)
        sizes = np.bincount([len(gate) for gate in itertools.chain(*site[0])], minlength=4)
        report(f"GF({q}), {name}", f"{sizes[3]} CCZs, {sizes[2]} CNOTs, {len(site[0])} layers")
        for ccz, idle in ((1, 1), (1, 0), (5, 1)):
            x, z = damage(site, ccz, idle)
            report(f"  CCZs at {ccz}p, idle ratio {idle}", f"{x:.0f}p X errors, {z:.0f}p Z errors")


if __name__ == "__main__":
    main()
