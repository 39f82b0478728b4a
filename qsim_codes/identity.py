"""Objects that users define: what results call them, and how they reach a worker."""

import contextlib
import dis
import functools
import hashlib
import inspect
import io
import re
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from qsim_codes.errors import InputError

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
# The modules of static methods, caches and compiled kernels, which add nothing to their function.
_PLAIN_WRAPPERS = ("builtins", "functools", "numba")
_CACHED_FUNCTION: Any = type(functools.cache(id))


def label(thing: object) -> str:
    """The object's `name`, or that of its function or class, in characters safe for any file."""
    source = getattr(thing, "func", thing)
    name = getattr(thing, "name", None) or getattr(source, "__name__", type(source).__name__)
    return re.sub(r"^[\W_]+|[^\w.:=,+/ -]", "", str(name), flags=re.ASCII).strip() or "custom"


def _module_name(thing: Any) -> str:
    return thing.__name__ if isinstance(thing, types.ModuleType) else str(thing.__module__)


def _is_installed(module_name: str) -> bool:
    """Whether a module belongs to Python, to a library or to this package, and not to the user."""
    if module_name == "__main__" or module_name not in sys.modules:
        return False
    file = getattr(sys.modules[module_name], "__file__", None)
    if not file or not file.endswith(".py") or module_name.partition(".")[0] == __package__:
        return True
    is_library = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return bool(is_library) or Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def _outside_values(code: types.CodeType, names: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The globals that some code may read, and the modules that it imports as it runs."""
    yield from ((name, names[name]) for name in code.co_names if name in names)
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(ImportError):
                module = __import__(step.argval, names, None, members.argval, level.argval)
                yield step.argval, module
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _outside_values(constant, names)


class _Hasher:
    """Follows an object's values and code. A library's code counts by its name and version."""

    def __init__(self, package: str) -> None:
        self._package = package  # Its code is read even if it is installed.
        self._seen: dict[int, tuple[str, object]] = {}
        self.has_read_code = False

    def digest(self, thing: Any) -> str:
        if type(thing) in _PLAIN:
            return repr(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = "itself", thing  # Holding the object keeps its id its own.
            parts = [type(thing).__name__, *map(self.digest, self._parts(thing))]
            self._seen[id(thing)] = hashlib.sha256(repr(parts).encode()).hexdigest(), thing
        return self._seen[id(thing)][0]

    def _parts(self, thing: Any) -> list[Any]:
        if type(thing) in (list, tuple):
            return list(thing)
        if type(thing) is dict:
            return list(thing.items())
        if type(thing) in (set, frozenset):
            return sorted(map(self.digest, thing))
        if type(thing) is np.ndarray and not thing.dtype.hasobject:
            return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).digest()]
        if isinstance(thing, types.ModuleType | types.FunctionType | type):
            return self._definition(thing)
        if isinstance(thing, types.CodeType):
            body = thing.co_code, thing.co_consts, thing.co_names, thing.co_exceptiontable
            return [body, inspect.getargs(thing)[:]]
        if isinstance(thing, types.MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, property | functools.cached_property):
            return [thing.fget if isinstance(thing, property) else thing.func]
        if hasattr(thing, "__wrapped__") and type(thing).__module__.startswith(_PLAIN_WRAPPERS):
            return [thing.__wrapped__]
        if hasattr(thing, "is_named"):  # A code knows its own identity, whatever it has cached.
            return [thing.description, thing.digest]
        recipe = [list(p) if isinstance(p, Iterator) else p for p in thing.__reduce_ex__(4)]
        if len(recipe) > 2 and type(state := recipe[2]) is dict:
            recipe[2] = {
                name: value
                for name, value in state.items()
                if not isinstance(getattr(type(thing), str(name), None), functools.cached_property)
            } or None
        return recipe

    def _definition(self, thing: Any) -> list[Any]:
        module = _module_name(thing)
        package = module.partition(".")[0]
        if package == __package__:  # Our own changes are covered by the versions in a row.
            return [thing.__name__]
        if package != self._package and _is_installed(module):
            version = getattr(sys.modules.get(package), "__version__", "")
            return [module, getattr(thing, "__qualname__", ""), str(version)]
        self.has_read_code = True
        if isinstance(thing, types.FunctionType):
            return [
                thing.__code__,
                thing.__defaults__,
                thing.__kwdefaults__,
                [cell.cell_contents for cell in thing.__closure__ or ()],
                list(_outside_values(thing.__code__, thing.__globals__)),
                vars(thing),
            ]
        members = {
            name: value
            for name, value in vars(thing).items()
            if isinstance(value, types.FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return [members, getattr(thing, "__bases__", None)]


def fingerprint(thing: Any) -> str:
    """A hash of an object's settings and of the code that it runs, the same in every process."""
    source = getattr(thing, "func", thing)
    package = _module_name(source if hasattr(source, "__name__") else type(source))
    try:
        digest = _Hasher(package.partition(".")[0]).digest(thing)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{label(thing)} holds something that cannot be saved: {error}") from error
    return digest[:16]


def runs_users_code(thing: Any) -> bool:
    """Whether an object is, or holds, anything but the code of installed libraries."""
    hasher = _Hasher("")
    with contextlib.suppress(TypeError, ValueError, RecursionError):
        hasher.digest(thing)
    return hasher.has_read_code


def _named_property(function: Any, name: str) -> functools.cached_property:
    rebuilt = functools.cached_property(function)
    rebuilt.attrname = name
    return rebuilt


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _ByValue(cloudpickle.Pickler):
    """Sends the user's own modules along, since a worker may have no way to import them."""

    registered: contextlib.ExitStack

    def reducer_override(self, thing: Any) -> Any:
        # One of these caches holds a lock, and the other would be sent by its name alone.
        if isinstance(thing, functools.cached_property):
            return _named_property, (thing.func, thing.attrname)
        if isinstance(thing, _CACHED_FUNCTION) and not _is_installed(thing.__module__):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if isinstance(thing, types.ModuleType | types.FunctionType | type):
            name = _module_name(thing)
            is_new = name not in cloudpickle.list_registry_pickle_by_value()
            if name in sys.modules and is_new and not _is_installed(name):
                cloudpickle.register_pickle_by_value(module := sys.modules[name])
                self.registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(thing)


def pickled(thing: object, what: str = "the experiment") -> bytes:
    """A pickle that any process with this package and the same libraries can load."""
    pickler = _ByValue(file := io.BytesIO())
    try:
        with contextlib.ExitStack() as pickler.registered:
            pickler.dump(thing)
    except Exception as error:  # An object's own pickling can raise anything.
        raise InputError(f"{what} cannot be pickled for the workers: {error}") from error
    return file.getvalue()
