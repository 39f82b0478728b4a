import json
from typing import Annotated, Any

import typer

from qsim_codes.cli import options
from qsim_codes.cli.tables import format_bounds, print_table


def _distance(code: dict[str, Any]) -> tuple[int, int]:
    x, z = code["distance"]["x"], code["distance"]["z"]
    return min(x[0], z[0]), min(x[1], z[1])


def _headline(codes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """From codes in order of falling distance, those with more CCZs than any before."""
    kept: list[dict[str, Any]] = []
    for code in codes:
        if not kept or code["logical_ccz"] > kept[-1]["logical_ccz"]:
            kept.append(code)
    return kept


def search(
    field: Annotated[
        int, typer.Option(metavar="Q", help="The field's order: a power of two from 4 to 256.")
    ],
    as_json: options.Json = False,
    everything: Annotated[
        bool, typer.Option("--all", help="Also show codes that win only in qubits or check weight.")
    ] = False,
    shortened: Annotated[
        bool, typer.Option(help="Also try codes on only part of the field.")
    ] = True,
    punctured: Annotated[
        bool, typer.Option(help="Among those, also try the punctured products.")
    ] = True,
    min_distance: Annotated[int, typer.Option(help="The least proven distance, in qudits.")] = 1,
    min_ccz: Annotated[int, typer.Option(help="The fewest logical CCZs.")] = 1,
    max_qubits: Annotated[int | None, typer.Option(help="The most qubits in a block.")] = None,
    max_check_weight: Annotated[
        int | None, typer.Option(help="The most qudits in a check.")
    ] = None,
) -> None:
    """List the best Reed-Solomon products with a CCZ over a field.

    They are the best trade-offs of distance, logical CCZs, qubits and check weight.
    """
    from qsim_codes.cli.reports import working
    from qsim_codes.codes.search import search_codes

    with working() as show:
        codes = search_codes(
            field,
            shortened=shortened,
            punctured=punctured,
            min_distance=min_distance,
            min_ccz=min_ccz,
            max_qubits=max_qubits,
            max_check_weight=max_check_weight,
            progress=lambda share: show(share, "searching"),
        )
    if as_json:
        print(json.dumps(codes))
        return
    if not codes:
        print(f"The search found no code over GF({field}) within these limits.")
        return
    shown = codes if everything or len(codes) <= 30 else _headline(codes)
    rows = [
        (
            format_bounds(*_distance(c)),
            c["logical_ccz"],
            f"{c['qubits']:,}",
            c["check_weight"],
            c["code"],
        )
        for c in shown
    ]
    print_table([("Distance", "CCZs", "Qubits", "Check weight", "Code"), *rows], right=range(4))
    if hidden := len(codes) - len(shown):
        print(f"\n{hidden} more have fewer qubits or lighter checks: add --all, or a limit.")
