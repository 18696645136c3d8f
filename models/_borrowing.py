"""A kind of helper in which numba counts no references to the arrays that it is given."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from models._compiling import helper

_Function = TypeVar("_Function", bound=Callable[..., Any])


def borrowing_helper(function: _Function) -> _Function:
    """Mark a `helper` that borrows its arrays from its caller. It must not return a view of them.

    Each slice or call otherwise counts references with atomic instructions, which in a short loop
    take longer than the work.
    """
    inner = helper(function)

    def plain(*arguments: Any) -> Any:
        return function(*arguments)

    def borrowing(*arguments: Any) -> Any:
        return inner(*_without_owners(arguments))

    # Compiled code is linked by name, and every such wrapper would otherwise have the same one.
    borrowing.__qualname__ = f"{function.__module__}.{function.__qualname__}.borrowing"
    overload(plain, jit_options={"forceinline": True}, strict=False)(lambda *_: borrowing)
    return cast(_Function, plain)


@intrinsic  # type: ignore[untyped-decorator]
def _without_owners(_: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def disown(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                parts = map(disown, kind, cgutils.unpack_tuple(builder, value))
                return context.make_tuple(builder, kind, list(parts))
            if not isinstance(kind, types.Array):
                context.nrt.incref(builder, kind, value)
                return value
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()

        return disown(values, arguments[0])

    return values(values), generate
