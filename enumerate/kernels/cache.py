"""The cache of a kernel, which only the sources that made it can find.

numba keys its own cache on the kernel's file alone. After an upgrade that changed only a callee
or a constant elsewhere, the old machine code would go on running.
"""

import contextlib
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from enumerate.kernels.linking import needed_by
from enumerate.kernels.sources import digest_of_sources


class _Files(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        """numba takes the next free number, which two processes may take for different types."""
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        name = self._data_name(int(digest[:12], 16))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


class KernelCache(FunctionCache):
    """The digest is in the files' names, so an index can never point to another version's code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = digest_of_sources(Path(inspect.getfile(function)))
        kernel, _, line_and_python = self._impl.filename_base.rpartition("-")
        self._any_version = f"{kernel}-*.{line_and_python.partition('.')[2]}.*nb[ic]"
        self._mark = digest[:16]
        name = f"{self._impl.filename_base}.{self._mark}"
        self._cache_file = _Files(self.cache_path, name, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it needs to compile: a third of a short run."""
        with contextlib.suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        compiled = compiled._replace(reload_init=needed_by(compiled.library))
        with contextlib.suppress(OSError):  # a full disk costs the next run time, and no more
            super().save_overload(signature, compiled)
            for file in Path(self.cache_path).glob(self._any_version):
                if self._mark not in file.name:
                    file.unlink()
