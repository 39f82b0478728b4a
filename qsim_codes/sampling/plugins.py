"""Names for users' own objects, for the command line and study files, which hold only text."""

import importlib
import inspect
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from qsim_codes.circuits.experiment import EXTRACTIONS, Experiment
from qsim_codes.circuits.noise import MODELS
from qsim_codes.circuits.procedures import PROCEDURES
from qsim_codes.codes.catalog import FAMILIES, PRESETS
from qsim_codes.codes.description import Description
from qsim_codes.decoders.registry import DECODERS
from qsim_codes.errors import InputError, spelled, whole_number
from qsim_codes.files import note_inputs

Plugins = Mapping[str, Any]

_BUILT_IN = {*PRESETS, *FAMILIES, *PROCEDURES, *MODELS, *EXTRACTIONS, *DECODERS}


def load_plugins(references: Iterable[str], folder: Path) -> Plugins:
    """Call each `module:function` for a dict of objects. A module may be a file in `folder`."""
    plugins: dict[str, Any] = {}
    for reference in references:
        name, _, function = reference.partition(":")
        if not name or not function:
            raise InputError(f"a plug-in is named as module:function, not {reference!r}")
        sys.path.append(str(folder.resolve()))
        try:
            importlib.invalidate_caches()
            module = importlib.import_module(name)
            plugins.update(getattr(module, function)())
        except Exception as error:
            raise InputError(f"cannot load {reference}: {type(error).__name__}: {error}") from error
        finally:
            sys.path.pop()
        # The plug-in may import other files of the user's, so every module counts.
        loaded = [getattr(each, "__dict__", {}).get("__file__") for each in [*sys.modules.values()]]
        note_inputs(file for file in loaded if isinstance(file, str))
        if (folder / f"{name}.py").exists():  # No worker can import it, so it travels with the job.
            cloudpickle.register_pickle_by_value(module)
    return plugins


def _number(text: str, parameter: inspect.Parameter | None) -> int | float | str:
    takes_count = parameter and (
        parameter.annotation in (int, "int") or type(parameter.default) is int
    )
    if takes_count and (count := whole_number(text)) is not None:
        return count
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def plugin_name(name: str, plugins: Plugins) -> str:
    """`name` as the plug-ins spell it. They hide a built-in name only in their own spelling."""
    return name if name.lower() in _BUILT_IN else spelled(name, plugins)


def look_up(name: Any, plugins: Plugins) -> Any:
    """The plug-in with this name, or what `FAMILY:key=value,...` returns; or else the name."""
    if not isinstance(name, str):
        return name
    if (whole := plugin_name(name, plugins)) in plugins:
        return plugins[whole]
    if (family := plugin_name(name.partition(":")[0], plugins)) not in plugins:
        return name
    try:
        known = inspect.signature(plugins[family]).parameters
        given = {spelled(key, known): text for key, text in Description.parse(name).values.items()}
        return plugins[family](**{key: _number(v, known.get(key)) for key, v in given.items()})
    except Exception as error:
        raise InputError(f"cannot build {name}: {type(error).__name__}: {error}") from error


def named_experiment(plugins: Plugins, code: str, experiment: str, **settings: Any) -> Experiment:
    """An `Experiment` whose names may be those of plug-ins."""
    for key in {"noise", "extraction"} & settings.keys():
        settings[key] = look_up(settings[key], plugins)
    return Experiment(look_up(code, plugins), look_up(experiment, plugins), **settings)
