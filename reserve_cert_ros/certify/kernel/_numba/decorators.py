"""The two decorators that mark a function as compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import compiler, compiler_machinery, lowering, typed_passes

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions call. It must not allocate."""
    return cast("Function", _dispatcher(function, forceinline=False))


def inlined(function: Function) -> Function:
    """Like `kernel`, for a function that is short, or has one caller."""
    return cast("Function", _dispatcher(function, forceinline=True))


def _dispatcher(function: Callable[..., Any], forceinline: bool) -> Any:
    dispatcher: Any = numba.njit(
        error_model="numpy",
        forceinline=forceinline,
        pipeline_class=_Compiler,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,  # no reference counting
    )(function)
    # Otherwise every constant argument, such as 0, gets a compilation of its own.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(
        tuple(map(types.unliteral, args)), kws
    )
    return dispatcher


class _CompactLower(lowering.Lower):  # type: ignore[misc]
    """Keeps LLVM from unrolling loops of a few turns, which slows the code and its compilation.

    Nor may it turn them into calls of `memset`. An index never counts from the end. That saves a
    test at each use, and lets the bounds checks catch a negative one.
    """

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")
        set.add(self.function.attributes, '"no-builtins"')  # llvmlite knows no such attribute

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(resty, expr, value, index, _unsigned(signature))

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(target, index, value, _unsigned(signature))


def _unsigned(signature: Any) -> Any:
    array, index, *rest = signature.args
    if not isinstance(array, types.Array):
        return signature
    if isinstance(index, types.Integer):
        index = types.uintp
    elif isinstance(index, types.BaseTuple) and all(isinstance(i, types.Integer) for i in index):
        index = types.UniTuple(types.uintp, len(index))
    return signature.replace(args=(array, index, *rest))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "reserve_cert_compact_lowering"
    lowering_class = _CompactLower


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CompactLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
