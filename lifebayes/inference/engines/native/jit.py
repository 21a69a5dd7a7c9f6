"""LLVM plumbing: types, vectors, loops, SciPy's special functions, and loading a module."""

import ctypes
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, reduce
from typing import Any, NamedTuple

from llvmlite import binding, ir
from scipy.special import cython_special

DOUBLE, INT, BOOL, VOID = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.VoidType()
POINTER, LANE = DOUBLE.as_pointer(), ir.IntType(32)

logger = logging.getLogger("lifebayes.compile")
# LLVM's global context must not be used by two threads at once.
LOCK = threading.RLock()
# Compiled code lives as long as its engine, and a sampler may hold its address.
_ENGINES: list[Any] = []


class Processor(NamedTuple):
    """What code is compiled for: LLVM's name and features, and the numbers in a vector."""

    name: str
    features: str
    lanes: int


# A vector here is two of the processor's own, whose chains of arithmetic then overlap. LLVM splits
# it, so the same code runs on any processor.
PLAIN = Processor("", "", 4)


@cache
def processor() -> Processor:
    """This machine's processor."""
    with LOCK:
        binding.initialize_native_target()
        try:
            has = binding.get_host_cpu_features()
        except RuntimeError:
            return PLAIN
        lanes = 16 if has.get("avx512f") else 8 if has.get("avx2") else PLAIN.lanes
        return Processor(binding.get_host_cpu_name(), has.flatten(), lanes)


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


def splat(builder: ir.IRBuilder, value: ir.Value, lanes: int) -> ir.Value:
    """`value` in every lane. With no lanes, or if it is a vector already, it stays as it is."""
    if not lanes or lanes_of(value):
        return value
    kind = ir.VectorType(value.type, lanes)
    if isinstance(value, ir.Constant):
        return kind([value] * lanes)
    first = builder.insert_element(kind(ir.Undefined), value, LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(LANE, lanes)(None))


def lanes_of(*values: ir.Value) -> int:
    """The length of the vectors among `values`; 0 if all are single numbers."""
    return max(getattr(value.type, "count", 0) for value in values)


def read(builder: ir.IRBuilder, address: ir.Value, lanes: int) -> ir.Value:
    """The `lanes` numbers from `address` on."""
    kind = ir.VectorType(address.type.pointee, lanes) if lanes else address.type.pointee
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=8)


def write(builder: ir.IRBuilder, address: ir.Value, value: ir.Value) -> None:
    """The inverse of `read`."""
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=8)


def prefetch(builder: ir.IRBuilder, address: ir.Value, size: int) -> None:
    """Ask for `size` numbers to be brought into the cache. A bad address does no harm."""
    hint = declared(builder, "llvm.prefetch.p0", VOID, POINTER, LANE, LANE, LANE)
    for start in range(0, size, 8):
        builder.call(hint, [at(builder, address, start), LANE(0), LANE(3), LANE(1)])


def across(builder: ir.IRBuilder, combine: Any, value: ir.Value) -> ir.Value:
    """The lanes of `value` combined into one, as by ``builder.fadd``."""
    lanes = [builder.extract_element(value, LANE(i)) for i in range(lanes_of(value))]
    return reduce(combine, lanes or [value])


def intrinsic(builder: ir.IRBuilder, name: str, *args: ir.Value) -> ir.Value:
    """Call one of LLVM's own functions on numbers or vectors."""
    kind, lanes = args[0].type, lanes_of(*args)
    full = f"llvm.{name}.{f'v{lanes}' if lanes else ''}f64"
    return builder.call(declared(builder, full, kind, *[kind] * len(args)), args)


def declared(builder: ir.IRBuilder, name: str, result: ir.Type, *args: ir.Type) -> ir.Function:
    """A function that is defined elsewhere."""
    found = builder.module.globals.get(name)
    return found or ir.Function(builder.module, ir.FunctionType(result, args), name)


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


def load(module: ir.Module, cpu: Processor, *names: str) -> list[int]:
    """Compile `module` and give the addresses of the functions `names`."""
    with LOCK:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            cpu.name, cpu.features, opt=2, jit=True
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
