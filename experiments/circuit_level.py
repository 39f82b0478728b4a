"""The break-even points of the two circuit-level studies, as a table and as a figure.

Run with `python experiments/circuit_level.py`. It reads their results, and samples no shots.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from qsim_codes.circuits import Experiment, round_cost
from qsim_codes.codes import load_code
from qsim_codes.drawing.saving import Figure, save
from qsim_codes.drawing.style import COLOURS, add_grid, add_legend
from qsim_codes.sampling import error_rate, read_results

HERE = Path(__file__).parent
ROUNDS = 30
EXTRACTIONS = ("ancilla", "steane", "verified")

Key = tuple[str, str, str, str]  # the task, the noise, the code and the extraction


def _bare(task: str, code: str, p: np.ndarray) -> np.ndarray:
    """As many bare qubits, or bare CCZs, as the code holds, each failing with probability p."""
    loaded = load_code(code)
    return 1 - (1 - p) ** (loaded.logical_ccz if task == "ccz" else loaded.logical_qubits)


def _curves() -> dict[Key, np.ndarray]:
    """Rows of p, and then the rate and its 95% bounds over those of the bare qubits."""
    points: dict[Key, dict[float, np.ndarray]] = defaultdict(dict)
    rows = read_results(HERE / "circuit_level.csv", HERE / "circuit_level_ccz.csv")
    rows.sort(key=lambda row: row.json_metadata["decoder_version"])
    # A study that is run again keeps the rows of older decoders, which must not be added in.
    for row in {Experiment.from_metadata(row.json_metadata): row for row in rows}.values():
        about = row.json_metadata
        task = "ccz" if about["experiment"] == "ccz" else "memory"
        if task == "ccz":
            rate = error_rate(row)
        elif about["rounds"] == ROUNDS:
            rate = error_rate(row, per="round", confidence=0.975)  # The two bases add up.
        else:
            continue
        own = points[task, about["noise"], about["code"], about.get("extraction", "ancilla")]
        own[about["p"]] = own.get(about["p"], 0) + np.array([rate.value or 0, rate.low, rate.high])
    return {
        key: np.array([[p, *rates[p] / _bare(key[0], key[2], np.array(p))] for p in sorted(rates)])
        for key, rates in points.items()
    }


def _crossing(p: np.ndarray, ratio: np.ndarray) -> float:
    """Where the straight lines of the log-log plot last rise through 1, or nan if they do not."""
    for i in np.flatnonzero((ratio[:-1] > 0) & (ratio[:-1] <= 1) & (ratio[1:] > 1))[-1:]:
        return float(np.exp(np.interp(0, np.log(ratio[i : i + 2]), np.log(p[i : i + 2]))))
    return np.nan


def _volume(key: Key, p: float) -> int:
    task, noise, code, extraction = key
    kind = "ccz" if task == "ccz" else "memory-z"
    return round_cost(Experiment(code, kind, noise=noise, p=p, extraction=extraction))["volume"]


def _look(key: Key) -> dict[str, object]:
    is_lean = key[2].startswith("lean")
    return {
        "color": COLOURS[EXTRACTIONS.index(key[3])],
        "marker": "o" if is_lean else "s",
        "linestyle": "-" if is_lean else "--",
        "markersize": 4,
        "linewidth": 1.2,
    }


def main() -> None:
    curves, figure = _curves(), Figure(figsize=(11, 6.4), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey="col")
    for key, table in sorted(curves.items(), reverse=True):
        p, ratio, low, high = table.T
        middle, least, most = (_crossing(p, values) for values in (ratio, high, low))
        print(f"{' '.join(key)}: {middle:.2e} [{least:.2e}, {most:.2e}]", end="")
        row = panels[int(key[1] == "si1000")]
        axes, seen = row[2 * (key[0] == "ccz")], ratio > 0
        bars = [(ratio - low)[seen], (high - ratio)[seen]]
        axes.errorbar(p[seen], ratio[seen], bars, **_look(key))
        colour = _look(key)["color"]
        axes.plot(p[~seen], high[~seen], "v", color=colour, fillstyle="none")
        axes.plot(p, np.where(seen, ratio, high), color=colour, linewidth=0.6, alpha=0.25)
        if key[0] == "memory":
            volumes = [_volume(key, each) for each in p]
            row[1].plot(p, volumes, **_look(key))
            print(f", {np.exp(np.interp(middle, p, np.log(volumes))):,.0f} qubit-layers", end="")
        print()
    labels = "rate relative to 28 bare qubits", "qubit-layers a round", "rate relative to 2 CCZs"
    titles = "Both memories", "Their cost", "The CCZ gadget"
    for row, noise in zip(panels, ("circuit", "si1000"), strict=True):
        for axes, label, title in zip(row, labels, titles, strict=True):
            axes.set(xscale="log", yscale="log", ylabel=label, title=f"{title}, {noise} noise")
            axes.set_xlabel("p" * (noise == "si1000"))
            add_grid(axes)
        for axes in row[::2]:
            axes.axhline(1, color="0.3", linewidth=0.8, linestyle=":")
    keys = [(f"{k[2]}, {k[3]}", _look(k)) for k in sorted(curves) if k[:2] == ("memory", "circuit")]
    keys.append(("no failure: upper limit", {"marker": "v", "fillstyle": "none", "linestyle": ""}))
    add_legend(figure, keys, loc="outside lower center", ncols=len(keys))
    save(figure, HERE / "circuit_level.png")


if __name__ == "__main__":
    main()
