"""The decorators that compile hot loops with Numba and cache them on disk.

Numba notices an edit to a kernel's own file, but not to a kernel that it calls, nor a change of
its bounds-check setting. So the cache folder is named after that setting, after every kernel file
in the kernel's folder, and after the cache folders of the kernels that its module imports.

With `NUMBA_DISABLE_JIT=1` the kernels run as plain Python, and must give the same results.

This is the only module that uses private parts of Numba. They save time and change no result, so
each is left out if Numba lacks it.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, is_jitted

from qsim_codes.caches import cache_folder, is_writable
from qsim_codes.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

_config: Any = numba.config
_keys: dict[str, str] = {}  # for each module that has kernels


@intrinsic
def _trailing_zeros(context: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], context.get_constant(numba.boolean, False))

    return word(word), build


@intrinsic
def _count_ones(context: Any, word: Any) -> Any:
    return numba.int64(numba.uint64), lambda _, builder, __, values: builder.ctpop(values[0])


# For kernels, each in one instruction: a word's lowest set bit, and its number of set bits.
trailing_zeros: Any = _trailing_zeros
count_ones: Any = _count_ones
if _config.DISABLE_JIT:
    trailing_zeros = lambda word: (int(word) & -int(word)).bit_length() - 1  # noqa: E731
    count_ones = lambda word: int(word).bit_count()  # noqa: E731


@functools.cache
def _folder_key(folder: Path) -> str:
    settings = f"{numba.__version__} {_config.BOUNDSCHECK}"  # Two versions would evict each other.
    digest = hashlib.sha256(settings.encode() + Path(__file__).read_bytes())
    for path in sorted(folder.glob("*.py")):
        source = path.read_bytes()
        if b"qsim_codes.jit" in source:
            digest.update(source)
    return digest.hexdigest()


def _cache_key(function: Any) -> str:
    """A module's imports come before its first kernel, so the modules it calls have their keys."""
    if function.__module__ not in _keys:
        values = function.__globals__.values()
        imported = {value.py_func.__module__ for value in values if is_jitted(value)}
        imported |= {value.__name__ for value in values if isinstance(value, ModuleType)}
        keys = [_folder_key(Path(function.__code__.co_filename).parent)]
        keys += sorted(_keys[name] for name in imported & _keys.keys())
        _keys[function.__module__] = hashlib.sha256(" ".join(keys).encode()).hexdigest()[:16]
    return _keys[function.__module__]


def _private_options(**wanted: bool) -> dict[str, bool]:
    """Those of these undocumented options that this Numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}


def _ignore_constants(dispatcher: Any) -> None:
    """Otherwise each constant argument of a call between kernels compiles the callee anew."""
    resolve = getattr(dispatcher, "get_call_template", None)
    unliteral = getattr(numba.types, "unliteral", None)
    if resolve and unliteral:
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)


@functools.cache
def _folder(name: str) -> Path | None:
    if _config.CACHE_DIR and is_writable(chosen := Path(_config.CACHE_DIR, name)):
        return chosen
    return cache_folder(name)


@contextlib.contextmanager
def _caching_in(name: str) -> Iterator[bool]:
    """Send the cache of what is decorated in here to a folder, and say whether there is one."""
    folder, previous = _folder(name), _config.CACHE_DIR
    _config.CACHE_DIR = str(folder or "")
    try:
        yield folder is not None
    finally:
        _config.CACHE_DIR = previous


def import_galois() -> Any:
    """galois caches kernels as it is imported, and fails if Numba finds no place for them."""
    with _caching_in("galois") as has_folder:
        try:
            import galois
        except RuntimeError as error:
            if has_folder:
                raise
            raise InputError(
                "galois needs a folder for its cache, and neither the home folder nor the "
                "temporary one can be written. Set XDG_CACHE_HOME to a folder that can."
            ) from error
    return galois


def _compile(function: Function, cache: bool, inline: str = "never", **private: bool) -> Function:
    if _config.DISABLE_JIT:
        return function
    options: dict[str, Any] = {"inline": inline, **_private_options(**private)}
    # With no folder of ours, Numba would choose one that takes no account of the key.
    with _caching_in(_cache_key(function)) as has_folder:
        compiler = numba.njit(cache=cache and has_folder, error_model="numpy", **options)
        dispatcher = compiler(function)
    _ignore_constants(dispatcher)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compile(function, True, _nrt=False)


def subroutine(function: Function) -> Function:
    """A lean kernel that only other kernels call. With no Python wrapper it compiles faster."""
    return _compile(function, False, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inlined(function: Function) -> Function:
    """A subroutine with one caller. LLVM optimizes a callee again at every level of calls above
    it, so each level spared shortens the first run.
    """
    return _compile(function, False, inline="always", _nrt=False)


def wrapping(function: Function) -> Function:
    """Mark a kernel whose integers overflow on purpose. Uncompiled, NumPy would warn of it."""
    return np.errstate(over="ignore")(function) if _config.DISABLE_JIT else function
