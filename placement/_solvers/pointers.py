"""Hand a compiled function to a kernel as its address.

numba can take the function itself, but then looks its address up in Python on every call, which
takes longer than a search.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.types.function_type import CompileResultWAP
from numba.extending import intrinsic

from models._compiling import compiled


def address_of(typed: Any) -> int:
    """Return the address of a `typed_kernel`, which is valid for as long as that kernel lives."""
    (only,) = compiled(typed).overloads.values()
    return int(CompileResultWAP(only).__wrapper_address__())


def function_at(signature: Any) -> Any:
    """Build an intrinsic that turns the address of a function with this signature into one."""
    kind = types.FunctionType(signature)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        unset = cgutils.get_null_value(context.get_value_type(kind))
        return builder.insert_value(unset, builder.inttoptr(arguments[0], cgutils.voidptr_t), 0)

    def cast(_: Any, address: Any) -> Any:
        return kind(address), generate

    return intrinsic(cast)
