import contextlib
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from qsim_codes.cli import options
from qsim_codes.cli.tables import format_bounds, print_table
from qsim_codes.errors import InputError

# The CNOTs of a round that can be scheduled in a few seconds.
_QUICK_ROUND = 7_000_000
# The same for the search of a sparse code's circuit for its distance.
_QUICK_DISTANCE = 20_000
_TERMS_SHOWN = 12
_USUAL_P = 1e-4


def _gate_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """The gate over the code's own field, and then the qubit form, where each exists."""
    gate = facts.get("gate", {})
    counts = [
        ("Blocks in the gate, r", gate.get("order")),
        ("Active qudits", gate.get("active_qudits")),
        ("Logical qudit gates", gate.get("logical_gates")),
        ("Physical qudit gates", gate.get("physical_gates")),
        ("Qubits", facts["qubits"]),
        ("Logical qubits", facts["logical_qubits"]),
        ("Logical CCZs", facts["logical_ccz"]),
        ("Physical CCZs", facts["physical_ccz"]),
    ]
    return [(name, f"{count:,}") for name, count in counts if count is not None]


def _tensor_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    if facts.get("has_transversal_ccz"):
        return [("Unused gate", "a CCZ on every qubit is a logical gate: add ccz=transversal")]
    if not (gate := facts.get("logical_gate")):
        return []
    terms, (low, high) = gate["tensor"], gate["disjoint_ccz"]
    shown = " ".join("({},{},{})".format(*term) for term in terms[:_TERMS_SHOWN])
    more = f" and {len(terms) - _TERMS_SHOWN:,} more, in --json" * (len(terms) > _TERMS_SHOWN)
    sizes = gate["block_qubits"]
    return [
        *[("Qubits in each block", ", ".join(map(str, sizes)))] * (len(set(sizes)) > 1),
        ("Layers of CCZs", str(gate["layers"])),
        ("Logical tensor", shown + more),
        ("Disjoint CCZs", f"{low} proven" + f", at most {high}" * (high > low)),
    ]


def _retry_rows(cost: dict[str, Any]) -> list[tuple[str, str]]:
    low, high = cost["acceptance_interval"]
    return [
        ("Noise for the retries", f"{cost['noise']}, p = {cost['p']:g}"),
        ("Ancillas accepted", f"{cost['acceptance']:.2%} [{low:.2%}, {high:.2%}]"),
    ]


def _round_rows(cost: dict[str, Any]) -> list[tuple[str, str]]:
    def both(key: str) -> str:
        return f"X {cost[key]['x']:,}, Z {cost[key]['z']:,}"

    interval = " [{:,}, {:,}]".format(*cost["volume_interval"]) if "acceptance" in cost else ""
    return [
        ("Redundant checks a line", str(cost["redundancy"])),
        ("Checks a round", both("checks")),
        ("Mean check weight", both("mean_check_weight")),
        ("Largest check weight", both("max_check_weight")),
        ("CNOTs a round", f"{cost['cnots']:,}"),
        ("Layers a round", f"{cost['depth']:,}"),
        ("Ancillas", f"{cost['ancillas']:,}"),
        *(_retry_rows(cost) if "acceptance" in cost else []),
        ("Qubits, with ancillas", f"{cost['qubits']:,}"),
        ("Qubit-layers a round", f"{cost['volume']:,}{interval}"),
        *(
            (f"{error.upper()} distance of the circuit", format_bounds(*bounds))
            for error, bounds in cost.get("distance", {}).items()
        ),
    ]


def _factory_rows(cost: dict[str, Any]) -> list[tuple[str, str]]:
    low, high = cost["volume_interval"]
    return [
        ("Qubits of the factory", f"{cost['qubits']:,}"),
        ("Layers an attempt", f"{cost['layers']:,}"),
        ("Qubit-layers an attempt", f"{cost['volume']:,}" + f" [{low:,}, {high:,}]" * (low < high)),
    ]


def _round(code: str, settings: dict[str, Any], asked: bool) -> dict[str, Any]:
    from qsim_codes.circuits import Experiment, circuit_distance, round_cost

    memory = Experiment(code, "memory-z", **settings)
    entries, loaded = memory.blocks()[0].check_entries(0), memory.load_code()
    if not asked and entries > _QUICK_ROUND:
        return {}
    cost = round_cost(memory)
    if memory.has_verified_ancillas:
        cost |= {"noise": memory.noise, "p": memory.p}
    if loaded.is_sparse and (asked or entries <= _QUICK_DISTANCE):
        found = circuit_distance(Experiment(code, "ccz", **settings) if loaded.gate else memory)
        cost["distance"] = {"x": list(found.x), "z": list(found.z)}
    return {"round": cost}


def _save_schedule(code: str, path: Path) -> None:
    from qsim_codes.circuits import find_schedule
    from qsim_codes.codes import load_code
    from qsim_codes.files import replacing
    from qsim_codes.outputs import check_outputs

    if not (loaded := load_code(code)).is_sparse:
        raise InputError(f"{loaded.description} is not a sparse code, so it has no such schedule")
    check_outputs(path, inputs=loaded.input_files)
    with replacing(path) as scratch:
        rows = find_schedule(loaded.block()).tolist()
        scratch.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows), "ascii")
    options.report_written(path)


def info(
    code: options.Code,
    as_json: options.Json = False,
    cost: Annotated[
        bool | None,
        typer.Option(
            "--cost/--no-cost",
            help="Show what a round of checks takes. By default, unless the round is very large.",
        ),
    ] = None,
    redundancy: options.Redundancy = None,
    max_ancillas: options.MaxAncillas = None,
    extraction: options.Extraction = None,
    circuit_version: options.CircuitVersion = None,
    save_schedule: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a sparse code's CNOT order, for schedule=FILE."),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The model that the round is for.  [default: circuit]"),
    ] = None,
    p: Annotated[
        float | None,
        typer.Option("--p", help=f"Its strength, for verified ancillas.  [default: {_USUAL_P:g}]"),
    ] = None,
    idle_ratio: options.IdleRatio = 1.0,
    factory: Annotated[
        bool, typer.Option("--factory", help="Also show what one attempt of the factory takes.")
    ] = False,
) -> None:
    """Show a code's parameters. Sizes are for one block."""
    from qsim_codes.codes import code_info

    facts = code_info(code)
    if save_schedule is not None:
        _save_schedule(code, save_schedule)
    settings: dict[str, Any] = {
        "redundancy": redundancy,
        "max_ancillas": max_ancillas,
        "extraction": extraction,
        "circuit_version": circuit_version,
    }
    given = [*settings.values(), noise, p]
    asked = bool(cost) or idle_ratio != 1 or any(value is not None for value in given)
    # The round is the one that a sweep runs under faulty gates, and `products` has no gates.
    if noise or (extraction or "").lower() != "products":
        strength = _USUAL_P if p is None else p
        settings |= {"noise": noise or "circuit", "p": strength, "idle_ratio": idle_ratio}
    if cost is not False:
        # Unasked, the round is left out where the code has no qubit form or is too large for one.
        with contextlib.suppress(*([] if asked else [InputError])):
            facts |= _round(code, settings, asked)
    if factory:
        from qsim_codes.circuits import Experiment, factory_cost

        facts["factory"] = factory_cost(Experiment(code, "factory", **settings))
    if as_json:
        print(json.dumps(facts))
        return
    print_table(
        [
            ("Code", facts["code"]),
            ("Field", f"GF({facts['field']})"),
            ("Qudits", f"{facts['qudits']:,}"),
            ("Logical qudits", f"{facts['logical_qudits']:,}"),
            *_gate_rows(facts),
            *_tensor_rows(facts),
            ("X distance, in qudits", format_bounds(*facts["distance"]["x"])),
            ("Z distance, in qudits", format_bounds(*facts["distance"]["z"])),
            *(_round_rows(facts["round"]) if "round" in facts else []),
            *(_factory_rows(facts["factory"]) if factory else []),
        ]
    )
