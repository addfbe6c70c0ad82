"""An interpreter in machine code, each of whose instructions works on a block of values.

A block stays in the first-level cache, where NumPy's whole arrays do not. Compiling each program
would be faster to run, but takes seconds for a long one.

An instruction is `WIDTH` words: its code, its target register and its operands. A register is
named by its offset. A load has the index of an array as its operand, and a store as its target.
An array is four words: its address, and its strides in bytes along three axes.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from inspect import signature
from typing import Any

from llvmlite import binding, ir

from maintopt.solvers.algebra.native.elementary import OPERATIONS
from maintopt.solvers.algebra.native.lanes import DOUBLE, FLOATS, LANES, WORD, Lanes, declared
from maintopt.solvers.algebra.operations import FUNCTIONS

BLOCK, WIDTH = 64, 8
_POINTER, _BYTES, _CACHE_LINE = ir.PointerType(), 8, 64


@dataclass(frozen=True)
class Interpreter:
    """`run` takes the code, the counts of instructions to run once for a block and in all, the
    arrays, the registers, and the sizes of the three axes. Blocks lie along the last.
    """

    run: Callable[..., None]
    codes: dict[str, int]
    # It owns the machine code.
    engine: Any


def compile_interpreter() -> Interpreter:
    binding.check_jit_execution()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine(
        binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), opt=1, jit=True
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    # The rarer functions are the C library's, where this process has them.
    scalar = [f for f in FUNCTIONS if f not in OPERATIONS and binding.address_of_symbol(f)]
    codes = {name: code for code, name in enumerate(["load", "store", *OPERATIONS, *scalar])}
    module = ir.Module()
    _emit_run(module, _emit_block(module, codes))
    engine.add_module(binding.parse_assembly(str(module)))
    engine.finalize_object()
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 8)
    return Interpreter(kind(engine.get_function_address("run")), codes, engine)


@contextmanager
def _loop(builder: Any, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
    before, (head, body, after) = builder.block, (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    index = builder.phi(WORD)
    index.add_incoming(start, before)
    builder.cbranch(builder.icmp_signed("<", index, stop), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, WORD(step)), builder.block)
    builder.branch(head)
    builder.position_at_end(after)


def _function(module: Any, name: str, count: int) -> tuple[Any, Any]:
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [WORD] * count), name)
    return function, ir.IRBuilder(function.append_basic_block())


def _at(builder: Any, address: Any, index: Any, stride: Any = None) -> Any:
    offset = builder.mul(index, WORD(_BYTES) if stride is None else stride)
    return builder.inttoptr(builder.add(address, offset), _POINTER)


def _emit_run(module: Any, block: Any) -> None:
    function, builder = _function(module, "run", 8)
    code, once, count, arrays, registers, outer, middle, length = function.args
    zero = WORD(0)
    with _loop(builder, zero, length, BLOCK) as first:
        left = builder.sub(length, first)
        size = builder.select(builder.icmp_signed("<", left, WORD(BLOCK)), left, WORD(BLOCK))
        builder.call(block, [code, zero, once, arrays, registers, size, zero, zero, first])
        with _loop(builder, zero, outer) as i, _loop(builder, zero, middle) as j:
            builder.call(block, [code, once, count, arrays, registers, size, i, j, first])
    builder.ret_void()


def _emit_block(module: Any, codes: dict[str, int]) -> Any:
    """A function that runs a range of instructions on the `size` values from one `position` on."""
    function, builder = _function(module, "block", 9)
    code, start, stop, arrays, registers, size, *position = function.args

    def words(address: Any, index: Any, width: int, count: int) -> list[Any]:
        first = builder.add(address, builder.mul(index, WORD(width * _BYTES)))
        return [builder.load(_at(builder, first, WORD(at)), typ=WORD) for at in range(count)]

    def register(offset: Any) -> Any:
        return builder.add(registers, builder.mul(offset, WORD(_BYTES)))

    def move(offset: Any, array: Any, inward: bool) -> None:
        address, *strides = words(arrays, array, 4, 4)
        for index, stride in zip(position, strides, strict=True):
            address = builder.add(address, builder.mul(index, stride))
        dense = builder.icmp_signed("==", strides[-1], WORD(_BYTES))
        vectors = builder.select(dense, builder.and_(size, WORD(-LANES)), WORD(0))
        for kind, span in ((FLOATS, (WORD(0), vectors, LANES)), (DOUBLE, (vectors, size, 1))):
            with _loop(builder, *span) as at:
                ends = _at(builder, address, at, strides[-1]), _at(builder, register(offset), at)
                source, target = ends if inward else ends[::-1]
                # The processor's own prefetching cannot follow so many arrays.
                for line in range(0, LANES, _CACHE_LINE // _BYTES) if kind == FLOATS else ():
                    ahead = _at(builder, address, builder.add(at, WORD(BLOCK + line)))
                    given = [ahead, *map(ir.IntType(32), (int(not inward), 3, 1))]
                    builder.call(declared(builder, "llvm.prefetch.p0", ir.VoidType(), given), given)
                builder.store(builder.load(source, typ=kind, align=_BYTES), target, align=_BYTES)

    def compute(name: str) -> None:
        operation = OPERATIONS.get(name)
        kind, count = (FLOATS, len(signature(operation).parameters)) if operation else (DOUBLE, 1)
        target, *operands = map(register, words(code, step, WIDTH, 2 + count)[1:])
        with _loop(builder, WORD(0), size, LANES if operation else 1) as at:
            given = [builder.load(_at(builder, o, at), typ=kind, align=_BYTES) for o in operands]
            if operation:
                value = operation(*(Lanes(builder, each) for each in given)).value
            else:
                value = builder.call(declared(builder, name, DOUBLE, given), given)
            builder.store(value, _at(builder, target, at), align=_BYTES)

    with _loop(builder, start, stop) as step:
        which, target, operand = words(code, step, WIDTH, 3)
        switch = builder.switch(which, done := builder.append_basic_block())
        for name, number in codes.items():
            switch.add_case(WORD(number), case := builder.append_basic_block())
            builder.position_at_end(case)
            if name == "load":
                move(target, operand, inward=True)
            elif name == "store":
                move(operand, target, inward=False)
            else:
                compute(name)
            builder.branch(done)
        builder.position_at_end(done)
    builder.ret_void()
    return function
