"""Rebuild the reference circuits in this folder, and the pictures in docs/: `make circuits`."""

from pathlib import Path

from qsim_codes.circuits import Experiment, Gadget, write_circuit
from qsim_codes.drawing import draw_exponents, draw_timeline

HERE = Path(__file__).parent
CIRCUITS = {
    "cube-ccz-state.qasm": Experiment("cube", "ccz-state"),
    "cube-encoder.qasm2": Gadget(Experiment("cube", "memory-z"), "encoder"),
    "cube-factory.qasm": Experiment("cube", "factory", postselect="all"),
    "tricycle27-factory.qasm": Experiment(
        "tricycle:orders=3/3,a=x2y+x2y2,b=1+xy2,c=x+x2y",
        "factory",
        postselect="all",
        max_ancillas=17,
    ),
    "qrs4-ccz.stim": Experiment("qrs4", "ccz", noise="phenomenological", p=0.001, redundancy=0),
    "rs4-gauge-fix.qasm": Experiment("rs4", "gauge-fix", redundancy=0, max_ancillas=12),
    "rs4-memory-z.stim": Experiment("rs4", "memory-z", noise="phenomenological", p=0.001, rounds=3),
}


def write_circuits(folder: Path) -> None:
    for name, source in CIRCUITS.items():
        write_circuit(source, folder / name)


if __name__ == "__main__":
    write_circuits(HERE)
    docs = HERE.parent / "docs"
    draw_exponents("rs32", docs / "exponents.png")
    draw_timeline(Experiment("cube", "ccz-state"), docs / "ccz-state.png")
    draw_timeline(Experiment("qrs4", "memory-z", redundancy=0), docs / "memory.png")
