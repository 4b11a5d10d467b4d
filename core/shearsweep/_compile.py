"""The one place that decides how loops are compiled, and where the machine code is kept.

numba's own cache sits beside the source, misses an edit to a function that is called from another
file, and lets processes race to write it. This one is a per-user folder, named for all the sources
that a kernel can reach and for the CPU, and written under a lock. Nothing is written or compiled
until a kernel is first called.
"""

import ast
import contextlib
import functools
import hashlib
import inspect
import itertools
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import platformdirs
from filelock import FileLock
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

P = ParamSpec("P")
R = TypeVar("R")

# No fast-math: the order of operations is the order in the source, so results are repeatable.
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` at its first call, to run without the GIL, and cache it on disk.

    Division follows NumPy: it gives infinity or NaN and never raises. Indices are not checked.
    A kernel may use whatever its module imports from the same top-level package, by absolute name
    and at the top of the file: an edit to any of that compiles it again.
    """
    return cast("Callable[P, R]", _Kernel(function, targetoptions=dict(_OPTIONS)))


def in_place_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A `kernel` that neither allocates nor returns arrays, and so counts no references."""
    return cast("Callable[P, R]", _Kernel(function, targetoptions={**_OPTIONS, "_nrt": False}))


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """Make `function` a piece of the kernels that call it.

    Python cannot call it. Like an `in_place_kernel`, it must not allocate or return arrays.
    """
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast("Callable[P, R]", CPUDispatcher(function, targetoptions=options))


def target_features() -> frozenset[str]:
    """The instruction sets that kernels are compiled for, by LLVM's names, such as `avx2`."""
    *_, features = cpu_target.target_context.codegen().magic_tuple()
    return frozenset(name[1:] for name in features.split(",") if name.startswith("+"))


def cache_root() -> Path:
    """The folder for machine code: under `NUMBA_CACHE_DIR` if that is set, or else the user's."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen).absolute() / "shearsweep"
    return platformdirs.user_cache_path("shearsweep")


@functools.cache
def _read(source: Path) -> tuple[bytes, tuple[str, ...]]:
    """A file's digest, and the dotted names that its top-level imports could mean as modules."""
    text, names = source.read_bytes(), []
    for statement in ast.parse(text).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and (module := statement.module):
            names += [module, *(f"{module}.{alias.name}" for alias in statement.names)]
    return hashlib.sha256(text).digest(), tuple(names)


@functools.cache
def _source_digest(source: Path) -> str:
    """A digest of a module and of all that it imports from its own package, at any remove."""
    packages = list(itertools.takewhile(lambda p: (p / "__init__.py").exists(), source.parents))
    own = packages[-1] if packages else source.parent
    root = own.parent if packages else own
    reached, waiting = {Path(__file__)}, [source]
    while waiting:
        if (file := waiting.pop()) not in reached and file.is_relative_to(own) and file.is_file():
            reached.add(file)
            for name in _read(file)[1]:
                stem = root.joinpath(*name.split("."))
                waiting += [stem.with_suffix(".py"), stem / "__init__.py"]
    return hashlib.sha256(b"".join(_read(file)[0] for file in sorted(reached))).hexdigest()


def _cache_folder(source: Path) -> Path:
    target = cpu_target.target_context.codegen().magic_tuple()
    key = _source_digest(source), target, numba.__version__, sys.version
    digest = hashlib.sha256(repr(key).encode())
    return cache_root() / f"{source.parent.name}-{source.stem}-{digest.hexdigest()[:20]}"


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file = inspect.getfile(function)
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(_cache_folder(Path(self._py_file)))

    def get_source_stamp(self) -> int:
        return 0  # The folder's name already changes with the sources.

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return caching.FunctionCache.load_overload(self, sig, target_context)
        except (EOFError, pickle.UnpicklingError):  # Cut short, as by a power failure.
            caching.FunctionCache.flush(self)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs a compilation, not the run.
            caching.FunctionCache.save_overload(self, sig, data)


@functools.cache
def _lock(folder: str) -> FileLock:
    """One lock object a folder, because compiling a kernel compiles those it calls."""
    return FileLock(Path(folder) / "lock")


class _Kernel(CPUDispatcher):
    def __init__(self, py_func: Callable[..., Any], **options: Any) -> None:
        super().__init__(py_func, **options)
        # Read at import, or an upgrade in between would file this code under the new sources.
        _source_digest(Path(inspect.getfile(py_func)))

    def compile(self, sig: Any) -> Any:
        """Load or compile one signature. Of processes that start together, one compiles."""
        with global_compiler_lock, contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # With nowhere to write, every process compiles.
                cache_root().mkdir(mode=0o700, parents=True, exist_ok=True)
                cache = _Cache(self.py_func)  # type: ignore[no-untyped-call]
                stack.enter_context(_lock(cache.cache_path))
                self._cache = cache
            return super().compile(sig)
