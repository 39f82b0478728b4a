"""Names for users' own objects, for the command line and study files, which hold only text."""

import importlib
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from qsim_codes.circuits.experiment import Experiment
from qsim_codes.codes.description import Description
from qsim_codes.errors import InputError

Plugins = Mapping[str, Any]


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
        if (folder / f"{name}.py").exists():  # No worker can import it, so it travels with the job.
            cloudpickle.register_pickle_by_value(module)
    return plugins


def _number(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def look_up(name: Any, plugins: Plugins) -> Any:
    """The plug-in with this name, or what `FAMILY:key=value,...` returns; or else the name."""
    if not isinstance(name, str) or name in plugins:
        return plugins.get(name, name)
    if (family := name.partition(":")[0]) not in plugins:
        return name
    try:
        return plugins[family](**{k: _number(v) for k, v in Description.parse(name).values.items()})
    except Exception as error:
        raise InputError(f"cannot build {name}: {type(error).__name__}: {error}") from error


def named_experiment(plugins: Plugins, code: str, experiment: str, **settings: Any) -> Experiment:
    """An `Experiment` whose names may be those of plug-ins."""
    for key in {"noise", "extraction"} & settings.keys():
        settings[key] = look_up(settings[key], plugins)
    return Experiment(look_up(code, plugins), look_up(experiment, plugins), **settings)
