"""The decorators that compile hot loops with Numba and cache them on disk.

Numba notices an edit to a kernel's own file, but not to a kernel that it calls, nor a change of
its bounds-check setting. So the cache folder is named after that setting, after every file of
kernels or of their records in the kernel's folder, and after the cache folders of the kernels that
its module imports.

With `NUMBA_DISABLE_JIT=1` the kernels run as plain Python, and must give the same results.

A kernel is compiled by one process at a time, so those that wait for it find it in the cache.
"""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.extending import intrinsic, is_jitted

from qsim_codes import numba_internals
from qsim_codes.caches import cache_folder, is_writable, locked, run_aside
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


def or_plain(instructions: Any) -> Callable[[Function], Function]:
    """Kernels call this intrinsic in place of the function, unless they run as plain Python."""
    return lambda function: function if _config.DISABLE_JIT else instructions


@or_plain(_trailing_zeros)
def trailing_zeros(word: Any) -> Any:
    return (int(word) & -int(word)).bit_length() - 1


@or_plain(_count_ones)
def count_ones(word: Any) -> Any:
    return int(word).bit_count()


@functools.cache
def _folder_key(folder: Path) -> str:
    settings = f"{numba.__version__} {_config.BOUNDSCHECK}"  # Two versions would evict each other.
    digest = hashlib.sha256(settings.encode())
    for tool in (__file__, numba_internals.__file__):
        digest.update(Path(tool).read_bytes())
    for path in sorted(folder.glob("*.py")):
        source = path.read_bytes()
        if b"qsim_codes.jit" in source or b"np.record" in source:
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


def _lock_file(function: Any, kind: str = "lock") -> Path | None:
    folder = _folder(_cache_key(function))
    return folder and folder / f"{function.__module__}.{function.__name__}.{kind}"


def _compile(function: Function, cache: bool, **private: bool) -> Function:
    if _config.DISABLE_JIT:
        return function
    options = numba_internals.known_options(no_cfunc_wrapper=True, **private)
    # With no folder of ours, Numba would choose one that takes no account of the key.
    with _caching_in(_cache_key(function)) as has_folder:
        dispatcher = numba.njit(cache=cache and has_folder, error_model="numpy", **options)(
            function
        )
    numba_internals.ignore_constants(dispatcher)
    if cache:
        compile_ = dispatcher.compile

        def compile_once(signature: Any) -> Any:
            with numba_internals.compiling_quickly(function), locked(_lock_file(function)):
                return compile_(signature)

        dispatcher.compile = compile_once
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compile(function, True, _nrt=False)


def subroutine(function: Function) -> Function:
    """A lean kernel that only other kernels call. With no Python wrapper it compiles faster."""
    return _compile(function, False, _nrt=False, no_cpython_wrapper=True)


def branchy(function: Function) -> Function:
    """Mark a kernel whose loops are all short. To unroll or vectorize them would only take time."""
    vars(function)["is_branchy"] = True
    return function


def forwards(function: Function) -> Function:
    """Mark a kernel that has no negative index, nor has any subroutine in its folder."""
    vars(function)["indexes_forwards"] = True
    return function


class Part:
    """A large subroutine that is compiled and cached on its own, and so on another core.

    It cannot raise. Under bounds checks, an overrun in it goes to `sys.unraisablehook`.
    """

    def __init__(self, function: Callable[..., None], kinds: Sequence[Any]) -> None:
        self._function = function
        self._signature = numba.void(*(numba.from_dtype(np.dtype(kind)) for kind in kinds))
        self._has_begun = bool(_config.DISABLE_JIT)
        _cache_key(function)

    @functools.cached_property
    def _done(self) -> Path | None:
        """A marker, named after all else on which Numba's own cache depends."""
        source = Path(self._function.__code__.co_filename)
        processor = _config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
        setting = f"{source} {source.stat().st_mtime} {sys.version} {processor}"
        return _lock_file(
            self._function, hashlib.sha256(setting.encode()).hexdigest()[:8] + ".done"
        )

    @functools.cached_property
    def compiled(self) -> Any:
        function, self._has_begun = self._function, True
        if _config.DISABLE_JIT:
            return function
        options = {"error_model": "numpy", **numba_internals.known_options(_nrt=False)}
        with (
            numba_internals.compiling_quickly(function),
            locked(_lock_file(function)),
            _caching_in(_cache_key(function)) as has_folder,
        ):
            result = numba.cfunc(self._signature, cache=has_folder, **options)(function)
        if self._done:
            with contextlib.suppress(OSError):
                self._done.touch()
        return result

    def begin(self, *then: Callable[[], None]) -> None:
        """If the cache lacks it, have another process compile it, and `then` call these."""
        if self._has_begun:
            return
        self._has_begun = True
        if (done := self._done) and not done.exists():
            module, name = self._function.__module__, self._function.__name__
            lines = [f"from {module} import {name}; {name}.compiled"]
            lines += [f"from {f.__module__} import {f.__name__}; {f.__name__}()" for f in then]
            run_aside("\n".join(lines), done.with_suffix(".aside"))

    def pass_to(self, caller: Any, *arguments: Any) -> None:
        """Run a kernel whose first argument is this subroutine."""
        if "compiled" not in vars(self) and not _config.DISABLE_JIT:
            # The caller needs only the signature, so it is compiled before any wait for the rest.
            caller.compile(
                (numba.types.FunctionType(self._signature), *map(numba.typeof, arguments))
            )
        caller(self.compiled, *arguments)


def part(*kinds: Any) -> Callable[[Callable[..., None]], Part]:
    """Make a `Part` of a function that takes scalars or records of these dtypes."""
    return lambda function: Part(function, kinds)


def wrapping(function: Function) -> Function:
    """Mark a kernel whose integers overflow on purpose. Uncompiled, NumPy would warn of it."""
    return np.errstate(over="ignore")(function) if _config.DISABLE_JIT else function
