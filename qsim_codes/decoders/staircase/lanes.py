"""Sixteen symbols in one register of the processor, as a value that kernels can hold.

A product is linear, so it is the sum of those of a symbol's two halves. Each half has sixteen
values, and a processor looks sixteen of them up in one instruction. Lanes add with `^`.

Each operation is defined in plain Python, and again as instructions that suit any processor.
"""

import operator
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from qsim_codes.algebra.field import MAX_BYTE_ORDER, Symbols
from qsim_codes.jit import or_plain

LANES = 16
Lanes: TypeAlias = Symbols

_BYTE, _INDEX = ir.IntType(8), ir.IntType(64)
_VECTOR = ir.VectorType(_BYTE, LANES)


class _LanesType(numba.types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES, _INT = _LanesType(), numba.int64
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))

for _add in (operator.xor, operator.ixor):
    type_callable(_add)(lambda _: lambda left, right: _LANES if left == right == _LANES else None)
    lower_builtin(_add, _LANES, _LANES)(lambda _, builder, __, values: builder.xor(*values))


def product_table(mul: Symbols) -> Symbols:
    """Row c has c·x at x, and then, past the largest field, the products of c and 16·i."""
    table = np.zeros((len(mul), MAX_BYTE_ORDER + LANES), np.uint8)
    table[:, : len(mul)] = mul
    table[:, MAX_BYTE_ORDER:] = table[:, :MAX_BYTE_ORDER:LANES]
    return table


def _address(context: Any, builder: Any, kind: Any, rows: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, rows)
    if context.enable_boundscheck:
        height, width = cgutils.unpack_tuple(builder, array.shape)
        last = builder.add(column, _INDEX(LANES - 1))
        for index, size in ((row, height), (column, width), (last, width)):
            cgutils.do_boundscheck(context, builder, index, size)
    start = builder.mul(row, builder.extract_value(array.strides, 0))
    where = builder.gep(array.data, [builder.add(start, column)])
    return builder.bitcast(where, _VECTOR.as_pointer())


def _in_every_lane(builder: Any, number: Any) -> Any:
    one = builder.insert_element(_VECTOR(None), builder.trunc(number, _BYTE), _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))


def shuffle_for(triple: str, features: str) -> str | None:
    """LLVM's name for the instruction that looks sixteen places up, if this processor has one."""
    if triple.startswith(("aarch64", "arm64")):
        return "llvm.aarch64.neon.tbl1.v16i8"
    return "llvm.x86.ssse3.pshuf.b.128" if "+ssse3" in features.split(",") else None


def _looked_up(context: Any, builder: Any, table: Any, places: Any) -> Any:
    triple, _, features = context.codegen().magic_tuple()
    if name := shuffle_for(triple, features):
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        shuffle = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(shuffle, [table, places])
    result = _VECTOR(ir.Undefined)
    for lane in map(ir.IntType(32), range(LANES)):
        entry = builder.extract_element(table, builder.extract_element(places, lane))
        result = builder.insert_element(result, entry, lane)
    return result


@intrinsic
def _load(_: Any, rows: Any, row: Any, column: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, rows, *values), align=1)

    return _LANES(rows, _INT, _INT), build


@or_plain(_load)
def load(rows: Symbols, row: int, column: int) -> Lanes:
    """The symbols from this column on. Every row must have room for all the lanes."""
    return rows[row, column : column + LANES].copy()


@intrinsic
def _store(_: Any, rows: Any, row: Any, column: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, rows, *values[:3]), align=1)

    return numba.void(rows, _INT, _INT, _LANES), build


@or_plain(_store)
def store(rows: Symbols, row: int, column: int, lanes: Lanes) -> None:
    rows[row, column : column + LANES] = lanes


@intrinsic
def _zeros(_: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR(None)


@or_plain(_zeros)
def zeros() -> Lanes:
    return np.zeros(LANES, np.uint8)


@intrinsic
def _scaled(_: Any, mul: Any, factor: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, factor, lanes = values
        low, high = (
            builder.load(_address(context, builder, mul, table, factor, _INDEX(start)), align=1)
            for start in (0, MAX_BYTE_ORDER)
        )
        return builder.xor(
            _looked_up(context, builder, low, builder.and_(lanes, _VECTOR([15] * LANES))),
            _looked_up(context, builder, high, builder.lshr(lanes, _VECTOR([4] * LANES))),
        )

    return _LANES(mul, _INT, _LANES), build


@or_plain(_scaled)
def scaled(mul: Symbols, factor: int, lanes: Lanes) -> Lanes:
    """Each lane times one symbol. `mul` is a `product_table`."""
    return mul[factor][lanes]


@intrinsic
def _first(_: Any, lanes: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, count = values
        count = builder.select(builder.icmp_signed("<", count, _INDEX(LANES)), count, _INDEX(LANES))
        places = _VECTOR(list(range(LANES)))
        is_kept = builder.icmp_signed("<", places, _in_every_lane(builder, count))
        return builder.select(is_kept, lanes, _VECTOR(None))

    return _LANES(_LANES, _INT), build


@or_plain(_first)
def first(lanes: Lanes, count: int) -> Lanes:
    """With zeros after the first `count` lanes, which is positive."""
    return lanes * (np.arange(LANES) < count)


@intrinsic
def _where_bit(_: Any, lanes: Any, choices: Any, bit: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = _in_every_lane(builder, builder.shl(_INDEX(1), values[2]))
        is_kept = builder.icmp_unsigned("!=", builder.and_(values[1], mask), _VECTOR(None))
        return builder.select(is_kept, values[0], _VECTOR(None))

    return _LANES(_LANES, _LANES, _INT), build


@or_plain(_where_bit)
def where_bit(lanes: Lanes, choices: Lanes, bit: int) -> Lanes:
    """With zeros in the lanes where `choices` lacks this bit."""
    return lanes * (choices >> int(bit) & 1)


@intrinsic
def _nonzero(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_set = builder.icmp_unsigned("!=", values[0], _VECTOR(None))
        return builder.zext(builder.bitcast(is_set, ir.IntType(LANES)), _INDEX)

    return _INT(_LANES), build


@or_plain(_nonzero)
def nonzero(lanes: Lanes) -> int:
    """A bit for each lane that is not zero."""
    return int.from_bytes(np.packbits(lanes, bitorder="little").tobytes(), "little")
