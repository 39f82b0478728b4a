"""Results grouped into curves, each with the shortest label that tells it apart."""

import contextlib
import json
import numbers
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sinter

from qsim_codes.errors import InputError, require_integer, require_name, spelled, unknown_name
from qsim_codes.sampling.results.code_names import code_in_files, identity, one_description_each
from qsim_codes.sampling.results.estimates import metadata_of
from qsim_codes.sampling.results.parsing import added

X_AXES = ("p", "rounds")

# The settings that a label or a title always shows, and how.
_MAIN_KEYS = {
    "code": "{}",
    "experiment": "{}",
    "noise": "{}",
    "p": "p = {}",
    "rounds": "{} rounds",
    "extraction": "{} extraction",
    "postselect": "postselect {}",
    "decoder": "{}",
}
_DIGEST_DIGITS = 6


@dataclass(frozen=True)
class Curve:
    """Points that differ only in p, or only in rounds. `settings` is all that they share."""

    label: str
    settings: Mapping[str, Any]
    points: Mapping[float, sinter.TaskStats]  # in rising order


def settings_of(stats: sinter.TaskStats) -> dict[str, Any]:
    """A row's metadata and its decoder."""
    return {**metadata_of(stats), "decoder": stats.decoder}


def _label(code: str) -> str:
    if "name=" not in code:
        return code
    from qsim_codes.codes.sources import code_label  # It loads Numba, which few rows need.

    return code_label(code)


def _shown(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """The settings, with a code's name in place of its description."""
    code = code_in_files(settings)
    return {**settings, "code": _label(code[0])} if code else settings


def _same(value: object, wanted: object) -> bool:
    """Equal as text, or as numbers: a command line gives 1e-3 for 0.001."""
    with contextlib.suppress(ValueError):
        if float(str(value)) == float(str(wanted)):
            return True
    return str(value) == str(wanted)


def select(
    results: Iterable[sinter.TaskStats], where: Mapping[str, Sequence[object]]
) -> list[sinter.TaskStats]:
    """The results in which each key, of the metadata or `decoder`, has one of these values."""
    kept = [(stats, _shown(settings_of(stats))) for stats in results]
    where = {
        key: [_label(v) if key.lower() == "code" and isinstance(v, str) else v for v in allowed]
        for key, allowed in where.items()
    }
    for key, allowed in where.items():
        key = require_name("key", key, sorted({k for _, settings in kept for k in settings}))
        present = sorted({str(settings[key]) for _, settings in kept if key in settings})
        allowed = [spelled(value, present) for value in allowed]
        for wanted in allowed or [None]:
            if not any(_same(value, wanted) for value in present):
                raise unknown_name(f"value of {key}", wanted, present)
        kept = [row for row in kept if any(_same(row[1].get(key), value) for value in allowed)]
    return [stats for stats, _ in kept]


def _frozen(value: object) -> str:
    return json.dumps(value, sort_keys=True)


def _describe(settings: Mapping[str, Any], keys: Iterable[str]) -> str:
    def word(key: str) -> str:
        if (key, settings[key]) == ("rounds", 1):
            return "1 round"
        return (
            _MAIN_KEYS[key].format(settings[key]) if key in _MAIN_KEYS else f"{key}={settings[key]}"
        )

    return ", ".join(word(key) for key in keys if settings.get(key) is not None)


def _kinds(group: Sequence[Mapping[str, Any]], keys: Sequence[str]) -> int:
    return len({_frozen([settings.get(key) for key in keys]) for settings in group})


def _with_splitting_keys(group: Sequence[Mapping[str, Any]], keys: list[str]) -> list[str]:
    """`keys`, and then each other key that splits curves which would look alike without it."""
    for key in sorted({key for settings in group for key in settings}):
        if _kinds(group, [*keys, key]) > _kinds(group, keys):
            keys = [*keys, key]
    return keys


def _without_digests(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A decoder's version counts as a digest if it is text, as that of a user's decoder is."""
    return {
        key: value
        for key, value in settings.items()
        if not (key.endswith("_digest") or (key == "decoder_version" and isinstance(value, str)))
    }


def _telling_keys(group: Sequence[Mapping[str, Any]]) -> list[str]:
    """The main keys that vary, and any other but a digest if it splits curves that look alike."""
    plain = [_without_digests(settings) for settings in group]
    keys = _with_splitting_keys(plain, [key for key in _MAIN_KEYS if _kinds(plain, [key]) > 1])
    if all(_describe(settings, keys) for settings in plain):
        return keys
    # No label may be empty, as that of a curve with only default settings would be.
    return list(dict.fromkeys(["code" if group[0].get("code") else "decoder", *keys]))


def _short_digests(alike: Sequence[Mapping[str, Any]]) -> list[str]:
    """For curves with one label, the digests that differ, cut as short as keeps them apart."""
    keys = _with_splitting_keys(alike, [])
    texts, digits = [_describe(settings, keys) for settings in alike], _DIGEST_DIGITS
    while True:
        short = [re.sub(rf"([0-9a-f]{{{digits}}})[0-9a-f]+", r"\1", text) for text in texts]
        if len(set(short)) == len(set(texts)):
            return short
        digits += 2


def _labels(group: Sequence[Mapping[str, Any]]) -> list[str]:
    group = list(map(_shown, group))
    keys = _telling_keys(group)
    labels = [_describe(_without_digests(settings), keys) for settings in group]
    alike = defaultdict(list)
    for index, label in enumerate(labels):
        alike[label].append(index)
    for label, indices in alike.items():
        for index, digests in zip(
            indices, _short_digests([group[i] for i in indices]), strict=True
        ):
            labels[index] = ", ".join(filter(None, [label, digests]))
    return labels


def _take_position(settings: dict[str, Any], x: str, strong_id: str) -> float:
    """Remove from a row's settings what changes along the axis `x`, and give its place there."""
    value = settings.pop(x, None)
    if x == "rounds":
        settings.pop("rounds_a_shot", None)
        return require_integer(f"the rounds of the row with strong_id {strong_id}", value, 1)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise InputError(f"the row with strong_id {strong_id} has no probability p in its metadata")
    return float(value)


def check_x_axis(x: str) -> str:
    """`p` or `rounds`, from an `x` in any letter case."""
    return require_name("x axis", x, X_AXES)


def group_curves(
    results: Iterable[sinter.TaskStats], *, x: str = "p", also: Iterable[Mapping[str, Any]] = ()
) -> list[Curve]:
    """The curves in these results, in order of first appearance, and any others with no points."""
    groups: dict[str, dict[float, list[sinter.TaskStats]]] = defaultdict(dict)
    results = list(results)
    described = one_description_each(stats.json_metadata for stats in results)
    for stats in results:
        settings = settings_of(stats)
        if code := code_in_files(settings):
            settings["code"] = described[identity(code)]
        position = _take_position(settings, x, stats.strong_id)
        rows = groups[_frozen(settings)].setdefault(position, [])
        if rows and code and rows[0].json_metadata["code"] != code[0]:
            # The same code in another folder: its shots come from other streams, so they add.
            stats = replace(stats, strong_id=rows[0].strong_id, json_metadata=rows[0].json_metadata)
        if rows and rows[0].strong_id != stats.strong_id:
            raise InputError(
                f"the rows with strong_id {rows[0].strong_id} and {stats.strong_id} are different "
                "experiments, but their metadata is the same"
            )
        rows.append(stats)
    for other in also:
        groups.setdefault(_frozen(other), {})
    if not groups:
        raise InputError("there are no results")
    group = [json.loads(key) for key in groups]
    return [
        Curve(label, settings, {at: added(points[at]) for at in sorted(points)})
        for label, settings, points in zip(_labels(group), group, groups.values(), strict=True)
    ]


def shared_label(curves: Sequence[Curve]) -> str:
    """What the curves have in common and their labels leave out."""
    group = [_shown(curve.settings) for curve in curves]
    telling = _telling_keys(group)
    return _describe(group[0], [key for key in _MAIN_KEYS if key not in telling])
