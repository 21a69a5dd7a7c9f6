"""LLVM plumbing: types, loops, SciPy's special functions, and loading a module."""

import ctypes
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite import binding, ir
from scipy.special import cython_special

DOUBLE, INT, BOOL, VOID = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.VoidType()
POINTER = DOUBLE.as_pointer()

logger = logging.getLogger("lifebayes.compile")
# LLVM's global context must not be used by two threads at once.
LOCK = threading.RLock()
# Compiled code lives as long as its engine, and a sampler may hold its address.
_ENGINES: list[Any] = []


def function(module: ir.Module, name: str, result: ir.Type, *args: ir.Type) -> tuple[Any, ...]:
    """Start a function; give its builder followed by its arguments."""
    defined = ir.Function(module, ir.FunctionType(result, args), name)
    return ir.IRBuilder(defined.append_basic_block("entry")), *defined.args


def variable(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """A mutable slot holding `value`, which LLVM turns into a register."""
    with builder.goto_entry_block():
        builder.position_at_start(builder.block)
        slot = builder.alloca(value.type)
    builder.store(value, slot)
    return slot


def at(builder: ir.IRBuilder, pointer: ir.Value, index: Any) -> ir.Value:
    """The address of ``pointer[index]``."""
    return builder.gep(pointer, [INT(index) if isinstance(index, int) else index])


def add_to(builder: ir.IRBuilder, slot: ir.Value, value: ir.Value) -> None:
    """``*slot += value``."""
    builder.store(builder.fadd(builder.load(slot), value), slot)


@contextmanager
def loop(builder: ir.IRBuilder, count: ir.Value) -> Iterator[tuple[ir.Value, ir.Block]]:
    """``for i in range(count)``; gives i and the block to jump to for a ``break``."""
    counter = variable(builder, INT(0))
    test, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.load(counter)
    builder.cbranch(builder.icmp_signed("<", index, count), body, end)
    builder.position_at_end(body)
    yield index, end
    builder.store(builder.add(index, INT(1)), counter)
    builder.branch(test)
    builder.position_at_end(end)


def call_special(builder: ir.IRBuilder, name: str, *args: ir.Value) -> ir.Value:
    """Call a function of `scipy.special` through its C interface."""
    flag = ir.IntType(32)
    signature = ir.FunctionType(DOUBLE, [*[DOUBLE] * len(args), flag])
    pointer = builder.inttoptr(INT(_special_address(name, len(args))), signature.as_pointer())
    return builder.call(pointer, [*args, flag(0)])


@cache
def _special_address(name: str, n_args: int) -> int:
    api: Any = ctypes.pythonapi
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    wanted = f"double ({'double, ' * n_args}int __pyx_skip_dispatch)".encode()
    for key, capsule in cython_special.__pyx_capi__.items():
        # A function with several signatures is exported as __pyx_fuse_0name, __pyx_fuse_1name ...
        if (
            key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
            and get_name(capsule) == wanted
        ):
            return int(get_pointer(capsule, wanted))
    raise NotImplementedError(f"scipy.special.{name} has no C interface for real arguments.")


def load(module: ir.Module, *names: str) -> list[int]:
    """Compile `module` and give the addresses of the functions `names`."""
    with LOCK:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            opt=2, jit=True
        )
        module.triple = binding.get_process_triple()
        parsed = binding.parse_assembly(str(module))
        parsed.verify()
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(parsed, binding.create_pass_builder(machine, binding.PipelineTuningOptions()))
        engine = binding.create_mcjit_compiler(parsed, machine)
        engine.finalize_object()
        _ENGINES.append(engine)
        return [engine.get_function_address(name) for name in names]
