"""Adding a multiple of one row of symbols to another, sixteen symbols at a time.

A product is linear, so it is the sum of those of a symbol's two halves. Each half has sixteen
values, and a processor looks sixteen of them up in one instruction.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from qsim_codes.algebra.field import MAX_BYTE_ORDER, Symbols
from qsim_codes.jit import or_plain, subroutine

LANES = 16


def product_table(mul: Symbols) -> Symbols:
    """Row c has c·x at x, and then, past the largest field, the products of c and 16·i."""
    table = np.zeros((len(mul), MAX_BYTE_ORDER + LANES), np.uint8)
    table[:, : len(mul)] = mul
    table[:, MAX_BYTE_ORDER:] = table[:, :MAX_BYTE_ORDER:LANES]
    return table


def _looked_up(builder: Any, table: Any, places: Any) -> Any:
    """Written lane by lane, which suits any processor. LLVM makes one shuffle of it."""
    result = table.type(ir.Undefined)
    for lane in map(ir.IntType(32), range(LANES)):
        entry = builder.extract_element(table, builder.extract_element(places, lane))
        result = builder.insert_element(result, entry, lane)
    return result


def _build(context: Any, builder: Any, signature: Any, values: Any) -> None:
    byte, index = ir.IntType(8), context.get_value_type(numba.intp)
    vector = ir.VectorType(byte, LANES)
    arrays = [context.make_array(signature.args[i])(context, builder, values[i]) for i in range(3)]
    (target, source, times), count = (array.data for array in arrays), values[3]
    for array in arrays[:2] if context.enable_boundscheck else ():
        cgutils.do_boundscheck(context, builder, count, builder.add(array.nitems, index(1)))

    def at(row: Any, offset: Any) -> Any:
        return builder.bitcast(builder.gep(row, [offset]), vector.as_pointer())

    low, high = (builder.load(at(times, index(start)), align=1) for start in (0, MAX_BYTE_ORDER))
    with cgutils.for_range_slice(builder, index(0), count, index(LANES)) as (offset, _):
        symbols = builder.load(at(source, offset), align=1)
        products = builder.xor(
            _looked_up(builder, low, builder.and_(symbols, vector([15] * LANES))),
            _looked_up(builder, high, builder.lshr(symbols, vector([4] * LANES))),
        )
        left = builder.sub(count, offset)
        left = builder.select(builder.icmp_signed("<", left, index(LANES)), left, index(LANES))
        first = builder.insert_element(vector(None), builder.trunc(left, byte), index(0))
        each = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        is_wanted = builder.icmp_signed("<", vector(list(range(LANES))), each)
        products = builder.select(is_wanted, products, vector(None))
        where = at(target, offset)
        builder.store(builder.xor(builder.load(where, align=1), products), where, align=1)


@intrinsic
def _add_multiple(context: Any, target: Any, source: Any, times: Any, count: Any) -> Any:
    return numba.void(target, source, times, numba.intp), _build


@or_plain(_add_multiple)
def add_multiple(target: Symbols, source: Symbols, times: Symbols, count: int) -> None:
    """`times` is a row of `product_table`. The rows are contiguous, with `LANES` bytes spare."""
    target[:count] ^= times[source[:count]]


@subroutine
def clear_row(mul: Symbols, row: Symbols, count: int) -> None:
    """By adding it to itself. A call to memset would take longer than a short row deserves."""
    add_multiple(row, row, mul[1], count)
