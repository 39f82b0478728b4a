"""Add the pins that pins/ lacks: `python -m tests.release.write_pins`, from the checkout's root.

Run it at a release. It only appends, because a line that is there is a promise to users: if a test
fails, mend the package. Edit a line by hand only where the release's result was wrong.
"""

import importlib
import inspect
import itertools
import json
import logging
import pkgutil
import re
from collections.abc import Mapping
from pathlib import Path

import qsim_codes
from qsim_codes.circuits import NOISE_MODELS
from qsim_codes.codes import PRESETS, load_code
from qsim_codes.sampling import rare_curves, read_results

from . import interface, outputs
from .pinfile import FOLDER, read_pins

ROOT = Path(__file__).parents[2]

# Their types are private to the package.
UNPINNED = {f"qsim_codes.sampling:Sampler.{name}" for name in ("judge", "segments", "round")}
# The package makes these, and users do not subclass them.
MAY_GAIN_ABSTRACT_METHODS = ("Sampler", "QuditCode")
OPERATORS = ("__add__", "__call__", "__getitem__", "__iter__", "__len__")

LARGE_PRESETS = ("rs64", "paper64")
DESCRIPTIONS = """
    rs:q=8,a=2,b=5 rs:q=4,a=1/1,b=2/3 rs:q=16,a=2,b=6,lo=4,hi=6
    rs:q=8,a=2/2,b=3/6,lo=2/2,hi=3/3,n=8 rs:q=8,a=1/1,b=2/3,lo=1/1,hi=2/2,n=5/6
    rs:q=8,a=1/1,b=2/3,lo=1/1,hi=2/2,points=1-7/0+2-5 rs:q=8,a=1,b=2,lo=1,hi=2,points=7+3+0-2
    rs:q=16,a=2,b=6,lo=4,hi=6,targets=1 rs:q=8,a=1/1,b=2/3,lo=1/1,hi=2/2,r=4
    rs:q=8,a=2,b=4,lo=3,hi=4,r=2 rs:q=4,a=1/1/1,b=2/2/3,lo=1/1/1,hi=2/2/2
    rs:q=7,a=2/2,b=3/5,lo=2/2,hi=3/3 rs:q=5,a=1/1/1,b=2/2/3,lo=1/1/1,hi=2/2/2
    rs:q=9,a=2,b=3,lo=2,hi=3 rs:q=512,a=1,b=2,lo=1,hi=2,n=4
    rs:q=4,a=1,b=2,lo=1,hi=2,reduction=paper rs:q=16,a=2,b=6,lo=4,hi=6,reduction=paper,subfield=4
    transrs:q=16,r=2 transrs:q=37
    checks:q=3,x=1.1.1,z=1.1.1 checks:q=2,x=1.1.1.1,z=1.1.0.0/0.0.1.1
    random:q=3,n=5/6,x=2/2,z=2/1,seed=1 random:q=4,n=5,x=1,z=2,seed=2
    product:factors=[qrs4]/[rs:q=4,a=1,b=3] product:factors=[qrs4]/[qrs4],active=1/1
    product:factors=[rs4]/[qrs4] product:factors=[rs8] product:factors=[rs8],active=1/1
    product:factors=[cube]/[checks:q=2,x=1.1.1.1,z=1.1.1.1]
    homological:q=8,a=1/3 homological:q=8,a=1/2,n=5 homological:q=2,n=8,a=3/3/3,seed=1
    homological:factors=[rs:q=4,a=1,b=3]/[rs:q=4,a=1,b=3]
    triple:q=8,n=7 reduced:code=[rs4],q=2 reduced:code=[rs:q=9,a=2,b=3,lo=2,hi=3]
    css:x=$/steane.csv,z=$/steane.csv css:x=$/gf4_x.csv,z=$/gf4_z.csv,q=4
    css:x=$/bacon_shor_x.csv,z=$/bacon_shor_z.csv,subsystem=true
    product:factors=[css:x=$/gf4_x.csv,z=$/gf4_z.csv,q=4]/[qrs4]
""".split()  # noqa: SIM905

FORMATS = ("stim", "clifft", "tsim", "qasm3", "qasm2", "braket")
NOISES = ["", *(f"noise={name} p=0.001" for name in NOISE_MODELS)]
KINDS = [
    "memory-x",
    "memory-z",
    *(
        f"{kind}{mode}"
        for kind in ("gauge-fix", "ccz")
        for mode in ("", " gauge_fixing=linear", " gauge_fixing=none")
    ),
]
GADGETS = {
    "encoder": ("memory-z", "memory-x", "ccz", "ccz-state"),
    "gauge-measurement": ("memory-x", "ccz"),
    "gauge-fixing": ("gauge-fix", "ccz"),
    "transversal-ccz": ("ccz", "ccz-state"),
    "before-decoder": ("gauge-fix", "ccz"),
    "after-decoder": ("gauge-fix", "ccz"),
}
SHAPES = (
    "max_ancillas=3",
    "noise=circuit p=0.001 max_ancillas=1 redundancy=0",
    "noise=si1000 p=0.001 max_ancillas=5 rounds=2",
    "noise=circuit p=0.0003 idle_ratio=0 rounds=3",
    "noise=si1000 p=0.002 idle_ratio=0.5 redundancy=1",
    "noise=phenomenological p=1e-05 redundancy=0 rounds=3",
    "noise=code-capacity p=0.01 redundancy=2 rounds=2",
)


def exported_paths():
    modules = pkgutil.walk_packages(qsim_codes.__path__, "qsim_codes.")
    names = ["qsim_codes", *(m.name for m in modules if not m.name.endswith("__main__"))]
    for name in names:
        yield from (f"{name}:{x}" for x in getattr(importlib.import_module(name), "__all__", ()))


def documented_paths():
    layers = "|".join(module.name for module in pkgutil.iter_modules(qsim_codes.__path__))
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        if page.name == "paper.md":  # A map of the internals.
            continue
        text = page.read_text(encoding="utf-8")
        for module, names in re.findall(r"from (qsim_codes[\w.]*) import (.+)", text):
            yield from (f"{module}:{name.strip()}" for name in names.split(","))
        for path in re.findall(rf"`((?:qsim_codes|{layers})(?:\.\w+)+)[`(]", text):
            path = "qsim_codes." + path.removeprefix("qsim_codes.")
            if not inspect.ismodule(pkgutil.resolve_name(path)):
                yield ":".join(path.rsplit(".", 1))


def class_pins(path, cls, homes):
    pin = {}
    if not issubclass(cls, Exception):
        listed = interface.parameters(cls)
        if not any(parameter.name.startswith("_") for parameter in listed):
            pin["signature"] = interface.signature_text(listed)
    foreign = {ValueError: "builtins:ValueError", tuple: "builtins:tuple"}
    known = {id(base): name for base, name in foreign.items()} | homes
    known[id(pkgutil.resolve_name("sinter:Decoder"))] = "sinter:Decoder"
    if bases := [known[id(base)] for base in cls.__mro__[1:] if id(base) in known]:
        pin["bases"] = bases
    abstract = []
    if cls.__name__ not in MAY_GAIN_ABSTRACT_METHODS:
        pin["abstract"] = abstract = sorted(getattr(cls, "__abstractmethods__", ()))
    yield path, pin

    inherited = {n for b in cls.__mro__ if not b.__module__.startswith("qsim") for n in vars(b)}
    for name in sorted(interface.attributes(cls) - (inherited - set(vars(cls)))):
        is_public = not name.startswith("_") or name in (*abstract, *OPERATORS)
        if is_public and f"{path}.{name}" not in UNPINNED:
            kind = interface.method_kind(cls, name)
            text = kind and kind + interface.signature_text(interface.parameters(cls, name))
            yield f"{path}.{name}", text or "attribute"


def name_pins():
    exported = list(exported_paths())
    paths = {path: interface.resolve(path) for path in [*exported, *documented_paths()]}
    homes = {id(found): path for path, found in reversed(paths.items())}
    for path, found in paths.items():
        marks = {} if path in exported else {"in_all": False}
        if homes[id(found)] != path:
            yield path, {"same_as": homes[id(found)]} | marks
        elif inspect.isclass(found):
            for key, pin in class_pins(path, found, homes):
                yield key, pin | marks if key == path else pin
        elif callable(found):
            yield path, {"signature": interface.signature_text(interface.parameters(found))} | marks
        else:
            yield path, {"entries": (dict if isinstance(found, Mapping) else list)(found)} | marks


def command_pins():
    for command, flags in interface.command_line().items():
        yield from ((f"{command} {name}", pin) for name, pin in flags.items())


def code_keys():
    for name in [*PRESETS, *DESCRIPTIONS]:
        code = load_code(name.replace("$/", f"{outputs.MATRICES}/"))
        parts = ["info", "gate"]
        if name in LARGE_PRESETS:
            parts += [f"active-logicals block={h}" for h in range(3)]
            parts += [f"checks block=2 basis={b} redundancy=0" for b in "xz"]
        else:
            blocks = range(getattr(code, "gate_order", 0) or 3) if "reduc" in name else [0]
            kinds = ("gauge", "stabilizer", "logical")
            if code.qudits <= 1000:
                parts += [f"qudit-{kind} block={h}" for h in blocks for kind in kinds]
            for h in range(3 if code.logical_ccz else 1 if code.qubits else 0):
                parts += [f"{kind} block={h}" for kind in ("gauge", "stabilizers", "logicals")]
                for r, b in itertools.product(sorted({0, min(2, code.max_redundancy)}), "xz"):
                    parts.append(f"checks block={h} basis={b} redundancy={r}")
        yield from (f"{name} {part}" for part in parts)


def circuit_keys():
    def grid(codes, kinds, whats, settings=("",)):
        for code, kind, what, more in itertools.product(codes, kinds, whats, settings):
            kind, *mode = kind.split()
            yield " ".join([code, kind, what, *mode, *more.split()])

    small, plain = ("cube", "qrs4", "rs4"), [kind for kind in KINDS if " " not in kind]
    yield from grid(small, KINDS, ["stim"], NOISES)
    yield from grid(small, ["ccz-state"], [*FORMATS, "circuit_text", "metadata"])
    yield from grid(small, plain, ["stim"], SHAPES)
    yield from grid(["cube", "qrs4"], plain, FORMATS[1:], [NOISES[0], NOISES[2], SHAPES[2]])
    yield from grid(["rs4"], ["memory-x", "gauge-fix", "ccz"], FORMATS[1:], [NOISES[3]])
    yield from grid(["qrs4"], KINDS[2:], ["qasm3", "qasm2"], [NOISES[1]])
    yield from grid(["cube"], ["memory-z", "ccz"], ["qpy"])
    for gadget, kinds in GADGETS.items():
        cut = [f"gadget={gadget}"]
        noisy = [f"gadget={gadget} {more}" for more in (*NOISES[1:4], SHAPES[2])]
        yield from grid(small, kinds, ["stim"], cut)
        yield from grid(["rs4"], [kind for kind in kinds if kind != "ccz-state"], ["stim"], noisy)
        yield from grid(["qrs4"], kinds, FORMATS[1:], cut)
        yield from grid(["rs4"], kinds[:1], ["qasm3"], cut)
    yield from grid(["rs8", "short8"], plain, ["stim"], [NOISES[2]])
    yield from grid(["rs8", "short8"], ["memory-x", "gauge-fix"], ["stim"], [NOISES[3]])
    yield from grid(["rs4"], KINDS[:2] + KINDS[3:5] + KINDS[6:], ["circuit_text"], NOISES)
    yield from grid(["rs4"], KINDS, ["metadata"], [NOISES[0], NOISES[3]])
    yield from grid(["cube", "rs4"], ["memory-z"], ["metadata"], [*NOISES[1:], *SHAPES])
    yield from grid([PRESETS["rs8"], DESCRIPTIONS[5]], ["ccz"], ["metadata"], [NOISES[2]])
    costs = ("", "redundancy=0", "max_ancillas=4")
    yield from grid([*small, "rs8", "short8"], ["memory-z", "ccz"], ["round_cost"], costs)
    for name in ("15-to-1", "8t-to-ccz", "8-to-2", "bravyi-haah:k=2", "qrs4", "rs4"):
        for more in ("", " teleport=false", " p=0.01 clifford_error=0.001"):
            yield f"{name} protocol{more}"


def stored_keys():
    for name in ("results.csv", "rare.csv", "study/counts.csv"):
        rows = read_results(outputs.STORED / name)
        yield f"{name} size"
        yield from (f"{name} row {row.strong_id[:12]}" for row in rows)
        for curve in rare_curves(rows):
            which = f"{curve.settings['code']} {curve.settings['experiment']}"
            yield f"{name} curve {which}"
            yield from (f"{name} rate {which} p={p}" for p in sorted({*curve.p_values, 1e-5}))
            for weight in sorted({fraction.weight for fraction in curve.fractions()}):
                yield f"{name} fraction {which} weight={weight}"


def add(name, pins):
    path = FOLDER / f"{name}.tsv"
    path.touch()
    known = read_pins(name)
    lines = [f"{key}\t{json.dumps(pin)}\n" for key, pin in dict(pins).items() if key not in known]
    with path.open("a", encoding="utf-8", newline="\n") as file:
        file.writelines(lines)
    print(f"{path.name}: {len(known)} kept, {len(lines)} added")


def main():
    logging.disable(logging.WARNING)  # Formats that hold no noise say so.
    add("names", name_pins())
    add("commands", command_pins())
    add("codes", ((key, outputs.code_output(key)) for key in code_keys()))
    add("circuits", ((key, outputs.circuit_output(key)) for key in circuit_keys()))
    add("stored", ((key, outputs.stored_output(key)) for key in stored_keys()))


if __name__ == "__main__":
    main()
