"""From LLVM code to a function in this process, by way of a cache on disk."""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import platformdirs
from llvmlite import ir

_lock = threading.Lock()
# An engine owns the machine code that it loaded.
_engines: list[Any] = []


def address_of(name: str, variant: str, folder: Path, write: Callable[[ir.Module], None]) -> int:
    """Where the function `name` lies, which `write` adds to a module. `variant` tells its versions apart.

    Its code may depend on the modules in `folder` and in this package, and on no others.
    """
    from llvmlite import binding

    with _lock:
        origin = (llvmlite.__version__, _processor(), _sources(Path(__file__).parent), _sources(folder))
        path = cache_folder() / _digest(f"{origin} {name} {variant}".encode()).hex()
        code = _stored(path)
        if code is None:
            module = ir.Module()
            write(module)
            code = _compiled(module)
            _store(path, code)
        engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _engines.append(engine)
        return int(engine.get_function_address(name))


def cache_folder() -> Path:
    chosen = os.environ.get("DESCI_CACHE_DIR")
    return (Path(chosen) if chosen else platformdirs.user_cache_path("desci-studio", False)) / "kernels"


@cache
def _processor() -> tuple[str, str, str]:
    """Its triple, name and features. `DESCI_CPU` names an older one to compile for, such as haswell."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, features = binding.get_process_triple(), ""
    if chosen := os.environ.get("DESCI_CPU"):
        return triple, chosen, features
    with suppress(RuntimeError):  # Some systems do not tell.
        features = binding.get_host_cpu_features().flatten()
    return triple, binding.get_host_cpu_name(), features


def _machine() -> Any:
    from llvmlite import binding

    triple, name, features = _processor()
    target = binding.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, jit=True)


def _compiled(module: ir.Module) -> bytes:
    from llvmlite import binding

    machine = _machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    parsed = binding.parse_assembly(str(module))
    parsed.verify()
    # Kernels come vectorised and unrolled, so the quickest level of optimisation is enough.
    options = binding.create_pipeline_tuning_options(speed_level=1)
    options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(parsed, passes)
    return bytes(machine.emit_object(parsed))


@cache
def _sources(folder: Path) -> str:
    """A digest of a folder's modules. A frozen program has none, so its own date stands for them."""
    texts = [file.read_bytes() for file in sorted(folder.glob("*.py"))]
    return _digest(b"".join(texts)).hex() if texts else str(Path(sys.executable).stat().st_mtime_ns)


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:16]


def _stored(path: Path) -> bytes | None:
    """Damaged machine code would crash the program, so each file starts with its digest."""
    with suppress(OSError):
        data = path.read_bytes()
        if data[:16] == _digest(data[16:]):
            return data[16:]
    return None


def _store(path: Path, code: bytes) -> None:
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(_digest(code) + code)
        Path(file.name).replace(path)
