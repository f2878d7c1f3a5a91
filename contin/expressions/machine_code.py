"""Compilation of expressions to machine code, through numba's code generator llvmlite, with a cache on disk.

The result is a *kernel*: a loop over cells that always has the signature

    void kernel(int64 cells, double *state, double *terms, double *local, double *shared, double *out)

`shared` is read by all cells; the other arrays have one row for each. A model is straight-line arithmetic on doubles,
so numba's type inference, which takes most of its time and grows faster than the model, has nothing to add.
"""

import ctypes
import ctypes.util
import functools
import struct
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from contin import cache, progress
from contin.arrays import Array
from contin.expressions.graph import Expr, fingerprint, symbol
from contin.expressions.lookup import LISTS
from contin.expressions.schedule import blocks_in_order

# The symbols that a kernel reads from each of its four input arrays, in the order of their columns.
Inputs = tuple[Sequence[Expr], Sequence[Expr], Sequence[Expr], Sequence[Expr]]
_ARRAYS = ("state", "terms", "local", "shared")
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_INTRINSICS = {"abs": "llvm.fabs.f64", "sqrt": "llvm.sqrt.f64", "floor": "llvm.floor.f64"}
# What kernels call, and what the optimiser may turn those calls into.
_MATHEMATICS = (
    *("exp", "expm1", "exp2", "exp10", "log", "log1p", "log2", "log10", "pow", "ldexp"),
    *("floor", "erf", "erfc", "tgamma"),
    *("sin", "cos", "sincos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
)
_LIBRARIES = {"win32": "ucrtbase", "darwin": "libSystem.dylib"}
_OPTIMISED_LINES = 4000  # beyond this, optimising takes longer than it saves
_loaded: dict[str, tuple[int, llvm.ExecutionEngine]] = {}  # each kernel's address, and the engine that owns its code
_lock = threading.Lock()


def _literal(value: float) -> str:
    """Return a double in LLVM's hexadecimal notation, which is exact."""
    return "0x" + struct.pack(">d", value).hex()


class _Body:
    """A builder of the instructions for one cell, in LLVM's text form.

    Its methods append instructions, and take and return the names of registers.
    """

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: set[str] = set()

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def address(self, array: str, width: int, column: int) -> str:
        """Return a pointer to a column of the current cell's row, in an array with `width` columns."""
        row = self.emit(f"mul nsw i64 %cell, {0 if array == 'shared' else width}")
        return self.emit(f"getelementptr double, ptr %{array}, i64 {self.emit(f'add nsw i64 {row}, {column}')}")

    def select(self, comparison: str, left: str, right: str, then: str, otherwise: str) -> str:
        """Return `then` if LLVM's floating-point `comparison` of left and right holds, and else `otherwise`."""
        test = self.emit(f"fcmp {comparison} double {left}, {right}")
        return self.emit(f"select i1 {test}, double {then}, double {otherwise}")

    def begin_skippable(self, tests: Sequence[str]) -> str:
        """Open a block that runs only if one of the tests is not zero, and return its label."""
        needed = "false"
        for test in tests:
            needed = self.emit(f"or i1 {needed}, {self.emit(f'fcmp une double {test}, 0.0')}")
        label = f"b{len(self.lines)}"
        self.lines += [f"br label %{label}.test", f"{label}.test:"]
        self.lines += [f"br i1 {needed}, label %{label}, label %{label}.end", f"{label}:"]
        return label

    def end_skippable(self, label: str, results: Sequence[str]) -> list[str]:
        """Close the block, and return the names that its results have after it. They are 0 if it was skipped."""
        self.lines += [f"br label %{label}.end", f"{label}.end:"]
        return [self.emit(f"phi double [{result}, %{label}], [0.0, %{label}.test]") for result in results]

    def whole_power(self, base: str, exponent: int) -> str:
        """Return a power with a whole exponent other than 0, by repeated squaring."""
        if exponent < 0:
            return self.emit(f"fdiv double 1.0, {self.whole_power(base, -exponent)}")
        if exponent == 1:
            return base
        half = self.whole_power(base, exponent // 2)
        square = self.emit(f"fmul double {half}, {half}")
        return self.emit(f"fmul double {square}, {base}") if exponent % 2 else square

    def entry(self, name: str, index: str) -> str:
        """Return an entry of one of the lists of lookup.py, or its first if the index is out of range or nan."""
        values = LISTS[name]
        kind, numbers = f"[{len(values)} x double]", ", ".join(f"double {_literal(value)}" for value in values)
        self.declarations.add(f"@{name} = private constant {kind} [{numbers}]")
        inside = self.select("olt", index, _literal(len(values)), self.select("oge", index, "0.0", index, "0.0"), "0.0")
        place = self.emit(f"getelementptr double, ptr @{name}, i64 {self.emit(f'fptosi double {inside} to i64')}")
        return self.emit(f"load double, ptr {place}")

    def operation(self, node: Expr, args: list[str]) -> str:
        """Return the result of a node's operation on the registers `args`.

        Each case gives what `graph.OPERATIONS` gives in numpy. In particular min, max, sign and heaviside pass a nan
        on, so that an undefined term cannot be hidden by them. What has no case is a call of the C library.
        """
        a, b = args[0], args[-1]
        match node.op:
            case op if op in _ARITHMETIC:
                return self.emit(f"{_ARITHMETIC[op]} double {a}, {b}")
            case "neg":
                return self.emit(f"fneg double {a}")
            case "pow" if node.args[1].op == "constant" and node.args[1].value in range(-32, 33):
                return self.whole_power(a, int(node.args[1].value))
            case "times":
                product = self.emit(f"fmul double {a}, {b}")
                return self.select("oeq", a, "0.0", "0.0", self.select("oeq", b, "0.0", "0.0", product))
            case "min" | "max":
                chosen = self.select("ole" if node.op == "min" else "oge", a, b, a, b)
                return self.select("uno", a, a, a, chosen)
            case "heaviside":
                return self.select("oge", a, "0.0", "1.0", self.select("olt", a, "0.0", "0.0", a))
            case "sign":
                return self.select("ogt", a, "0.0", "1.0", self.select("olt", a, "0.0", "-1.0", a))
            case "where" | "rarely":
                return self.select("une", a, "0.0", args[1], b)
            case "at_most":
                return self.select("ole", a, b, "1.0", "0.0")
            case op if op in LISTS:
                return self.entry(op, a)
            case "factorial":
                return self.call("tgamma", [self.emit(f"fadd double {self.call('llvm.floor.f64', args)}, 1.0")])
            case "sech":
                return self.emit(f"fdiv double 1.0, {self.call('cosh', args)}")
        return self.call(_INTRINSICS.get(node.op, node.op), args)

    def call(self, name: str, args: list[str]) -> str:
        self.declarations.add(f"declare double @{name}({', '.join(['double'] * len(args))})")
        return self.emit(f"call double @{name}({', '.join('double ' + arg for arg in args)})")


def _assembly(inputs: Inputs, outputs: Sequence[Expr]) -> str:
    """Return the LLVM text of a kernel that computes the outputs from the inputs, for one cell or more.

    The nodes come in the blocks of schedule.py, and a block with tests is jumped over unless one of them holds.
    """
    places = {node: (name, len(row), k) for name, row in zip(_ARRAYS, inputs) for k, node in enumerate(row)}
    columns: dict[Expr, list[int]] = {}
    for k, node in enumerate(outputs):
        columns.setdefault(node, []).append(k)
    body = _Body()
    value: dict[Expr, str] = {}
    plan = blocks_in_order(outputs)
    last_use = {arg: block for block in plan for node in block.nodes for arg in node.args}
    for block in plan:
        label = body.begin_skippable([value[test] for test in block.tests]) if block.tests else None
        for node in block.nodes:
            if node.op == "constant":
                value[node] = _literal(node.value)
            elif node.op == "symbol":
                value[node] = body.emit(f"load double, ptr {body.address(*places[node])}")
            else:
                value[node] = body.operation(node, [value[arg] for arg in node.args])
            for k in columns.get(node, ()):
                body.lines.append(f"store double {value[node]}, ptr {body.address('out', len(outputs), k)}")
        if label:
            kept = [node for node in block.nodes if last_use[node] is not block]
            value.update(zip(kept, body.end_skippable(label, [value[node] for node in kept])))
    pointers = ", ".join(f"ptr noalias %{name}" for name in (*_ARRAYS, "out"))
    head = [f"define void @kernel(i64 %cells, {pointers}) {{", "entry:", "br label %loop", "loop:"]
    counter = ["%cell = phi i64 [0, %entry], [%next, %tail]", "%next = add nsw i64 %cell, 1"]
    tail = ["br label %tail", "tail:", "%more = icmp slt i64 %next, %cells", "br i1 %more, label %loop, label %done"]
    tail += ["done:", "ret void", "}"]
    return "\n".join([*sorted(body.declarations), *head, *counter, *body.lines, *tail])


@functools.cache
def _host() -> tuple[str, str, str]:
    """Initialise LLVM, and return this machine's target triple, processor name and processor features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@functools.cache
def _link_mathematics() -> None:
    """Make the C library's functions known to LLVM, which would end the whole process at one that it cannot find."""
    if missing := [name for name in _MATHEMATICS if llvm.address_of_symbol(name) is None]:
        library = ctypes.CDLL(_LIBRARIES.get(sys.platform) or ctypes.util.find_library("m"))
        for name in (name for name in missing if hasattr(library, name)):
            llvm.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)


def _machine(level: int) -> llvm.TargetMachine:
    triple, cpu, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu=cpu, features=features, opt=level, jit=True)


def _object_code(assembly: str) -> bytes:
    """Compile LLVM text to an object file for this machine, with optimisation unless the text is very long."""
    level = 2 if assembly.count("\n") < _OPTIMISED_LINES else 0
    machine = _machine(level)
    module = llvm.parse_assembly(assembly, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    if level:
        passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=level))
        passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


@functools.cache
def _generator() -> str:
    """Return a text of all that machine code depends on besides its expressions, as part of its key in the cache."""
    folder = Path(__file__).parent
    names = ("machine_code", "schedule", "calculus", "graph")
    sources = [(folder / f"{name}.py").read_text("utf-8") for name in names]
    return repr((sources, llvmlite.__version__, _host()))


def kernel(inputs: Inputs, roots: Sequence[Expr], recipe: str, outputs: Callable[[], Sequence[Expr]]) -> int:
    """Return the address of a kernel that computes `outputs()` from the inputs, and compile it if need be.

    The outputs, such as derivatives, can take long to work out. So the cache's key is made of the `roots` that they
    follow from and the name of the `recipe` by which they do, and `outputs` is called only if that key is new. The
    address is valid until the process ends.
    """
    key = repr((recipe, [[node.value for node in row] for row in inputs], fingerprint(roots)))
    with _lock:
        if key not in _loaded:
            code = cache.read(_generator() + key)
            if code is None:
                assembly = _assembly(inputs, outputs())
                progress.count(assembly.count("\n"))  # compiling cannot be interrupted
                code = _object_code(assembly)
                cache.write(_generator() + key, code)
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly("", llvm.create_context()), _machine(0))
            _link_mathematics()
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[key] = engine.get_function_address("kernel"), engine
        return _loaded[key][0]


def as_function(roots: Sequence[Expr], names: Sequence[str]) -> Callable[[Array], Array]:
    """Return a compiled function that maps an array of the values of `names` to an array of the roots' values."""
    address = kernel(([symbol(name) for name in names], [], [], []), roots, "values", lambda: roots)
    call = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 5)(address)

    def function(values: Array) -> Array:
        values = np.ascontiguousarray(values, float)
        if values.size < len(names):
            raise AssertionError(f"A kernel would read {len(names)} numbers from {values.size}.")
        out = np.empty(len(roots))
        call(1, values.ctypes.data, None, None, None, out.ctypes.data)
        return out

    return function
