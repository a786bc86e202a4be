"""The hot loops, in C. Each stands in for NumPy code beside its caller, which is its specification.

A kernel is a function marked KERNEL in a .c file of this folder, which setup.py makes into a library. It runs without
the GIL. The environment variable PYNQ_MODEM_KERNELS may be `numpy`, to use none, or a folder of libraries built by
other means.
"""

from __future__ import annotations

import ctypes
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from . import recipe

_CHOICE = os.environ.get("PYNQ_MODEM_KERNELS", "")
_SCALARS = {
    "void": None,
    "int": ctypes.c_int,
    "uint32_t": ctypes.c_uint32,
    "float": ctypes.c_float,
    "double": ctypes.c_double,
}
_ELEMENTS = {"float": "float32", "double": "float64"}  # other types go by NumPy's names, as complex64 and int16_t do
_POINTER_TO: Any = (ctypes.c_char * 0).from_buffer
_enabled = _CHOICE != "numpy"


class Kernel:
    """A C function, called with arrays for its pointers. It is false when it was not compiled.

    The types are read from its source. An array for a const pointer is converted if need be. One that is written to
    must already be contiguous and of that type. Lengths are the caller's to get right. A type with a capital letter is
    that of a function, and takes another Kernel.

        _SCALE = Kernel("scale.c", "scale")  # KERNEL void scale(const float *in, int count, float gain, float *out)
        if _SCALE:
            _SCALE(samples, len(samples), 0.5, out)
    """

    def __init__(self, file: str, name: str) -> None:
        self._source, self._name = recipe.FOLDER / file, name

    def __bool__(self) -> bool:
        return _enabled and self._compiled

    def __call__(self, *arguments: Any) -> Any:
        function, converters = self._bound
        if len(arguments) != len(converters):
            raise TypeError(f"{self._name} takes {len(converters)} arguments, and was given {len(arguments)}")
        return function(*[convert(argument) for convert, argument in zip(converters, arguments)])

    @cached_property
    def _compiled(self) -> bool:
        return _library(self._source) is not None

    @cached_property
    def _bound(self) -> tuple[Any, list[Callable[[Any], Any]]]:
        """The function, and what makes each of its arguments. ctypes' own `argtypes` would cost twice as much."""
        text = self._source.read_text(encoding="utf-8")
        ((result, parameters),) = re.findall(rf"KERNEL\s+(\w+)\s+{self._name}\(([^)]*)\)", text)
        function = getattr(_library(self._source), self._name)
        function.restype = _SCALARS[result]
        return function, [_converter(parameter, self._name) for parameter in parameters.split(",")]


def _converter(parameter: str, kernel: str) -> Any:
    """What makes a C parameter, such as `const float *samples`, from its Python value."""
    words = re.findall(r"\w+", parameter)
    kind = words[words[0] == "const"]
    if kind[0].isupper():
        return lambda other: other._bound[0]
    if "*" not in parameter:
        return int if kind == "int" else _SCALARS[kind]
    dtype = np.dtype(_ELEMENTS.get(kind, kind.removesuffix("_t")))

    def to_read(values: Any) -> Any:
        array = np.ascontiguousarray(values, dtype)
        # Either keeps the array alive. The first is several times quicker, but refuses a read-only one.
        try:
            return _POINTER_TO(array)
        except TypeError:
            return array.ctypes.data_as(ctypes.c_void_p)

    def to_write(array: np.ndarray) -> Any:
        try:
            if array.dtype == dtype:
                return _POINTER_TO(array)
        except TypeError:
            pass
        raise TypeError(f"`{words[-1]}` of {kernel} must be a writable, contiguous array of {dtype}")

    return to_read if words[0] == "const" else to_write


def in_use() -> str:
    """`neon`, `avx2`, `sse2` or `c` when every kernel is compiled, and otherwise `numpy`."""
    return _instruction_set() if _enabled else "numpy"


@cache
def _instruction_set() -> str:
    libraries = [_library(source) for source in recipe.sources()]
    if None in libraries:
        return "numpy"
    return str((ctypes.c_char * 8).in_dll(libraries[0], "instruction_set").value, "ascii")  # type: ignore[arg-type]


@contextmanager
def numpy_only() -> Iterator[None]:
    """Runs the specifications in place of the kernels, on every thread. It is for comparing the two."""
    global _enabled
    before, _enabled = _enabled, False
    try:
        yield
    finally:
        _enabled = before


@cache
def _library(source: Path) -> ctypes.CDLL | None:
    folder = Path(_CHOICE).absolute() if _CHOICE else recipe.FOLDER
    plain, wide = folder / f"lib{source.stem}.so", folder / f"lib{source.stem}_avx2.so"
    if not plain.exists():
        return None
    library = ctypes.CDLL(str(plain))
    if wide.exists() and library.runs_avx2():
        library = ctypes.CDLL(str(wide))
    if library.fingerprint() != recipe.fingerprint(source):
        advice = "Run `python setup.py build_ext --inplace`. Until then NumPy does its work, slowly."
        warnings.warn(f"{source.name} has changed since it was compiled. {advice}", RuntimeWarning, stacklevel=1)
        return None
    return library
