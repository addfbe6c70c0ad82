"""LLVM's vectors with Python's operators, so that a formula reads as one."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir

# Several registers wide, so that their chains of dependent steps overlap.
LANES = 32 if binding.get_host_cpu_features().get("avx512f") else 8
DOUBLE, WORD = ir.DoubleType(), ir.IntType(64)
FLOATS, WORDS = ir.VectorType(DOUBLE, LANES), ir.VectorType(WORD, LANES)

Operand: TypeAlias = "Lanes | float"


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Callable[["Lanes", Operand], "Lanes"]:
    return lambda self, other: Lanes(self.builder, emit(self.builder, self.value, self.of(other)))


class Lanes:
    """A vector of floats, of their bits, or of truth values. Each operation emits its code."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def of(self, other: Operand) -> Any:
        return other.value if isinstance(other, Lanes) else self.value.type([other] * LANES)

    __add__ = __radd__ = _binary(lambda b, x, y: (b.fadd if x.type == FLOATS else b.add)(x, y))
    __sub__ = _binary(lambda b, x, y: b.fsub(x, y))
    __mul__ = __rmul__ = _binary(lambda b, x, y: b.fmul(x, y))
    __truediv__ = _binary(lambda b, x, y: b.fdiv(x, y))
    __lt__ = _binary(lambda b, x, y: b.fcmp_ordered("<", x, y))
    __le__ = _binary(lambda b, x, y: b.fcmp_ordered("<=", x, y))
    __gt__ = _binary(lambda b, x, y: b.fcmp_ordered(">", x, y))
    __ge__ = _binary(lambda b, x, y: b.fcmp_ordered(">=", x, y))
    equals = _binary(lambda b, x, y: b.fcmp_ordered("==", x, y))
    differs = _binary(lambda b, x, y: b.fcmp_unordered("!=", x, y))
    __and__ = _binary(lambda b, x, y: b.and_(x, y))
    __or__ = _binary(lambda b, x, y: b.or_(x, y))
    __lshift__ = _binary(lambda b, x, y: b.shl(x, y))
    __rshift__ = _binary(lambda b, x, y: b.lshr(x, y))

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> "Lanes":
        return self.intrinsic("fabs")

    def bitcast(self) -> "Lanes":
        """Floats as their bits, or bits as floats."""
        other = WORDS if self.value.type == FLOATS else FLOATS
        return Lanes(self.builder, self.builder.bitcast(self.value, other))

    def intrinsic(self, name: str, *others: Operand) -> "Lanes":
        arguments = [self.value, *map(self.of, others)]
        function = declared(self.builder, f"llvm.{name}.v{LANES}f64", FLOATS, arguments)
        return Lanes(self.builder, self.builder.call(function, arguments))

    def muladd(self, factor: Operand, term: Operand) -> "Lanes":
        return self.intrinsic("fmuladd", factor, term)

    def select(self, then: Operand, otherwise: Operand) -> "Lanes":
        floats = Lanes(self.builder, FLOATS(None))
        chosen = self.builder.select(self.value, floats.of(then), floats.of(otherwise))
        return Lanes(self.builder, chosen)


def declared(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
