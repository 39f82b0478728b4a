"""How long an export takes, and what rs4's CCZ costs on a heavy-hex device.

Run with `python experiments/benchmarks/export.py`. The figures are in docs/sdks.md.
"""

import functools
import logging
import tempfile
from pathlib import Path

from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from reporting import report, timed

from qsim_codes.circuits import Experiment, aer_circuit, qiskit_circuit, write_circuit
from qsim_codes.circuits.export import FORMATS


def heavy_hex() -> CouplingMap:
    """156 qubits, as on IBM's Heron: 8 rows of 16, with 4 qubits between each row and the next."""
    edges = [(20 * row + i, 20 * row + i + 1) for row in range(8) for i in range(15)]
    for row in range(7):
        for i in range(4):
            bridge, above = 20 * row + 16 + i, 20 * row + 4 * i + (1 if row % 2 else 3)
            edges += [(above, bridge), (bridge, above + 20)]
    return CouplingMap([*edges, *(edge[::-1] for edge in edges)])


def on_heavy_hex(
    optimization_level: int, redundancy: int | None = None
) -> tuple[QuantumCircuit, QuantumCircuit]:
    circuit = qiskit_circuit(Experiment("rs4", "ccz", max_ancillas=12, redundancy=redundancy))
    backend = GenericBackendV2(
        156, ["cz", "rz", "sx", "x"], coupling_map=heavy_hex(), control_flow=True, seed=1
    )
    return circuit, transpile(
        circuit, backend, optimization_level=optimization_level, seed_transpiler=1
    )


def _cost(circuit: QuantumCircuit) -> str:
    counts = circuit.count_ops()
    return (
        f"{circuit.num_qubits} qubits, depth {circuit.depth():,}, "
        f"{counts.get('cx', 0) + counts.get('cz', 0):,} two-qubit gates, "
        f"{counts.get('ccz', 0)} CCZs"
    )


def main() -> None:
    logging.disable(logging.WARNING)  # That the noise is left out.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "circuit")
        write_circuit(Experiment("rs4", "ccz", noise="circuit", p=0.001), path, format="qpy")
        for kind, target in (("memory-z", "10 s"), ("ccz", "")):
            experiment = Experiment("rs16", kind, noise="circuit", p=0.001, circuit_version=1)
            for name in (name for name in FORMATS if name != "dem"):
                _, seconds = timed(functools.partial(write_circuit, experiment, path, format=name))
                size = path.stat().st_size / 1e6
                report(f"rs16 {kind}, {name}", f"{seconds:.1f} s, {size:.0f} MB", target)
    _, seconds = timed(
        lambda: aer_circuit(
            Experiment("rs16", "memory-z", noise="circuit", p=0.001, circuit_version=1)
        )
    )
    report("rs16 memory-z, Aer circuit and noise model", f"{seconds:.1f} s", "10 s")

    for redundancy in (None, 0):
        circuit, transpiled = on_heavy_hex(2, redundancy)
        name = f"rs4 ccz, 12 ancillas, {'no' if redundancy == 0 else 'default'} redundancy"
        report(f"{name}, all to all", _cost(circuit), "156 qubits")
        report(f"{name}, heavy hex", _cost(transpiled))


if __name__ == "__main__":
    main()
