"""All that touches a private part of Numba.

These parts save time and change no result, so each is left out if Numba lacks it.
"""

import contextlib
import functools
import gc
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numba

_LIBRARY_METHODS = (
    "_ensure_finalized",
    "_finalize_final_module",
    "_optimize_final_module",
    "_optimize_functions",
    "get_pointer_to_function",
    "serialize_using_object_code",
)
_under_way: list[Any] = []  # the kernels that are being compiled, the outermost first


def known_options(**wanted: bool) -> dict[str, Any]:
    """Those of these undocumented options that this Numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}


def ignore_constants(dispatcher: Any) -> None:
    """Otherwise each constant argument of a call between kernels compiles the callee anew."""
    resolve = getattr(dispatcher, "get_call_template", None)
    unliteral = getattr(numba.types, "unliteral", None)
    if resolve and unliteral:
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)


@functools.cache
def _lazy_library(base: Any) -> Any:
    """Numba makes machine code of every function, with all that it calls, at each level of calls.

    This library does so only once Python asks for its code. Until then it can only be linked.
    """
    import llvmlite.binding as llvm

    class LazyLibrary(base):
        _is_put_off = False

        def _optimize_functions(self, module: Any) -> None:
            # Only what shrinks the code. To combine instructions so early would stop loops from
            # being vectorized.
            module.data_layout = self._codegen._data_layout
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, self._codegen._pass_builder())

        def _optimize_final_module(self) -> None:
            self._is_put_off = True

        def _finalize_final_module(self) -> None:
            if self._is_put_off:
                self._finalized = True
            else:
                super()._finalize_final_module()

        def _finish(self) -> None:
            self._ensure_finalized()
            if not self._is_put_off:
                return
            self._is_put_off = False
            if _under_way and getattr(_under_way[-1], "is_branchy", False):
                tuning = llvm.create_pipeline_tuning_options(speed_level=2)
                tuning.loop_vectorization = tuning.loop_unrolling = False
                builder = llvm.create_pass_builder(self._codegen._tm, tuning)
                builder.getModulePassManager().run(self._final_module, builder)
            else:
                super()._optimize_final_module()
            self._finalize_final_module()

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            if self._is_put_off and all(f.name != name for f in self._final_module.functions):
                return 0  # Numba asks for the Python wrapper even if it has made none.
            self._finish()
            return super().get_pointer_to_function(name)

        def serialize_using_object_code(self) -> Any:
            self._finish()
            return super().serialize_using_object_code()

        @property
        def codegen(self) -> Any:
            """Numba stores a pointer in the machine code, which only a Python wrapper reads."""
            return SimpleNamespace(set_env=lambda *_: None) if self._is_put_off else self._codegen

    return LazyLibrary


def _skip_wraparound(stack: contextlib.ExitStack, package: str) -> None:
    """Numba tests every index for a negative value. Functions of this package get no such test."""
    from numba.np import arrayobj

    usual = arrayobj.fix_integer_index
    prefix = "".join(f"{len(name)}{name}" for name in package.split("."))  # as names are mangled

    def as_given(context: Any, builder: Any, kind: Any, index: Any, size: Any) -> Any:
        if prefix in builder.function.name:
            return context.cast(builder, index, kind, numba.intp)
        return usual(context, builder, kind, index, size)

    arrayobj.fix_integer_index = as_given
    stack.callback(setattr, arrayobj, "fix_integer_index", usual)


@contextlib.contextmanager
def compiling_quickly(function: Any) -> Iterator[None]:
    """Compile a kernel in here. Other users of Numba keep its usual ways."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, AttributeError):
            from numba.core.compiler_lock import global_compiler_lock
            from numba.core.registry import cpu_target

            stack.enter_context(global_compiler_lock)
            codegen = cpu_target.target_context.codegen()
            usual = codegen._library_class
            is_known = all(hasattr(usual, name) for name in _LIBRARY_METHODS)
            if is_known and hasattr(codegen, "_pass_builder") and not _under_way:
                codegen._library_class = _lazy_library(usual)
                stack.callback(setattr, codegen, "_library_class", usual)
            if getattr(function, "indexes_forwards", False):
                _skip_wraparound(stack, function.__module__.rpartition(".")[0])
        if gc.isenabled():  # The collector would walk Numba's many small objects again and again.
            gc.disable()
            stack.callback(gc.enable)
        _under_way.append(function)
        stack.callback(_under_way.pop)
        yield
