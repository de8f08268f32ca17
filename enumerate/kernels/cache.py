"""The disk cache of a kernel: one file for each signature, behind a checksum.

numba's own cache notices neither damage nor a change to a callee in another file, and ignores a
folder that it cannot write. Any failure here only means that the kernel is compiled again.
"""

import contextlib
import hashlib
import inspect
import logging
import os
import pickle
import sys
import uuid
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from enumerate.kernels.digests import described, digest_of_kernel, hashed, source_of
from enumerate.kernels.linking import needed_by

CHECKSUM_BYTES = 32
VERSIONS = numba.__version__, llvmlite.__version__, np.__version__

log = logging.getLogger("bnb")


class KernelCache(NullCache):
    """A file is named module.kernel.machine.digest.signature.nbc, so no index is needed."""

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._source = kernel, Path(inspect.getfile(kernel.py_func))
        source_of(self._source)  # as it was imported

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Unlike numba, this does not import the compiler, which takes a third of a short run."""
        try:
            name = self._name(signature, context)
            for folder in folders(self._source.parent):
                if (content := _read(folder / name)) is not None:
                    preparations, state = pickle.loads(content)
                    for prepare in preparations:
                        prepare()
                    return CompileResult._rebuild(context, *state)
        except Exception:
            log.debug("cannot load %s from the cache", self._kernel, exc_info=True)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
                return
            name = self._name(signature, compiled.target_context)
            content = dumps((needed_by(compiled.library), compiled._reduce()))
        except Exception:
            log.debug("cannot save %s in the cache", self._kernel, exc_info=True)
            return
        for folder in folders(self._source.parent):
            with contextlib.suppress(OSError):
                _write(folder / name, content)
                if not self._kernel.py_func.__closure__:  # closures share one name
                    _remove_older_versions(folder / name)
                return
        _warn_of_no_folder()

    def _name(self, signature: Any, context: Any) -> str:
        settings = repr(numba.config.OPT), numba.config.BOUNDSCHECK
        machine = hashed(sys.implementation.cache_tag, context.codegen().magic_tuple(), settings)
        digest = hashed(digest_of_kernel(self._kernel), VERSIONS)
        kernel, key = self._kernel.py_func.__name__.strip("<>"), described(tuple(signature), [])
        return f"{self._source.stem}.{kernel}.{machine[:8]}.{digest}.{hashed(key)}.nbc"


@cache
def folders(package: Path) -> list[Path]:
    """All are read, and the first that can be written takes new files."""
    own, chosen = f"{package.name}_{hashed(str(package))}", numba.config.CACHE_DIR
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    first = Path(chosen, own) if chosen else package / "__pycache__"
    return [first, Path(home, "numba", own)] if os.path.isabs(home) else [first]


def _checksum(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def _read(file: Path) -> bytes | None:
    with contextlib.suppress(OSError), open(file, "rb") as stream:
        checksum, content = stream.read(CHECKSUM_BYTES), stream.read()
        if checksum == _checksum(file, content):
            return content
    return None


def _write(file: Path, content: bytes) -> None:
    """By renaming, so that no other process reads half a file."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(_checksum(file, content) + content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _remove_older_versions(file: Path) -> None:
    family, digest, _, _ = file.name.rsplit(".", 3)
    for other in file.parent.glob(f"{family}.*.nbc"):
        if digest not in other.name:
            with contextlib.suppress(OSError):
                other.unlink()


@cache
def _warn_of_no_folder() -> None:
    log.warning("cannot save compiled kernels; set NUMBA_CACHE_DIR to a folder that can be written")
