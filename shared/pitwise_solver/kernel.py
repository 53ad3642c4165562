"""How numeric kernels are compiled."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast

from numba import njit, types
from numba.core import codegen, compiler, event

from pitwise_core import clock

Kernel = Callable[..., Any]


class _StopTheClock(event.Listener):  # type: ignore[misc]
    """Compiling is not charged to a time limit. numba compiles in one thread at a time, and nests."""

    def __init__(self) -> None:
        self._pauses: list[ExitStack] = []

    def on_start(self, started: Any) -> None:
        self._pauses.append(ExitStack())
        self._pauses[-1].enter_context(clock.paused())

    def on_end(self, ended: Any) -> None:
        if self._pauses:
            self._pauses.pop().close()


event.register("numba:compile", _StopTheClock())


def kernel(function: Kernel) -> Kernel:
    """Compile a function that allocates nothing and releases the GIL.

    Without reference counting, passing arrays between kernels is free, which halves the time of the
    graph searches. A cached kernel misses edits to callees in other files, so keep callees beside it.
    """
    return cast(Kernel, njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def package_kernel(function: Kernel) -> Kernel:
    """A kernel with callees in the other files of its package. Its cache is named after the text of all."""
    files = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
    function.__qualname__ += "_" + hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]
    return kernel(function)


class _LinkOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """numba would optimise each step and turn it into machine code, and then again within each caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Takes the copy that callers get.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _StepCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Kernel) -> Any:
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def inline(function: Kernel) -> Kernel:
    """Compile a step of a kernel into its callers. Python cannot call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": _StepCompiler}
    step = njit(error_model="numpy", _nrt=False, forceinline=True, **options)(function)
    typed = step.get_call_template
    # numba would compile it once more for each constant that it is called with.
    step.get_call_template = lambda arguments, keywords: typed(
        tuple(map(types.unliteral, arguments)), keywords
    )
    return cast(Kernel, step)
