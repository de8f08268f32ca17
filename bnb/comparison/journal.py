"""The file from which a comparison resumes: a line of JSON for each run. See docs/storage.md."""

import dataclasses
import hashlib
import inspect
import json
import logging
import os
import zlib
from contextlib import suppress
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import bnb
from bnb.comparison.runs import Row, Run
from instances.atomic import PathLike, atomic_write
from instances.errors import InputError, brief

NAME = "spectral-bnb comparison"
VERSION = 1

log = logging.getLogger("bnb")


class Journal:
    """Finds a run by all that decides its outcome, so that a changed one is run again."""

    def __init__(self, path: PathLike, runs: list[Run]) -> None:
        self._path, self._runs = Path(path), dict[Run, Row]()
        for run in runs:
            names = {"rule": run.rule, "oracle": run.oracle, "options_name": run.options}
            self._runs[run] = _described(names | run.settings)
        self._saved: dict[str, Row] = {}  # the entries by their key
        self._releases: list[str] = []  # that made each run that was taken from here
        if self._path.exists() and self._path.stat().st_size:
            self._load()
        else:
            with atomic_write(path) as file:
                file.write(json.dumps({"format": NAME, "version": VERSION}).encode())

    def records(self, problem: str) -> dict[Run, Row]:
        """What is saved of the runs on the problem with this digest."""
        keys = {run: _key(problem, described) for run, described in self._runs.items()}
        found = {run: self._saved[key] for run, key in keys.items() if key in self._saved}
        self._releases += [entry["release"] for entry in found.values()]
        return {run: entry["record"] for run, entry in found.items()}

    def add(self, instance: str, problem: str, run: Run, record: Row) -> None:
        """Append one line. The line end comes first, to part it from one that a crash cut off."""
        entry = {"instance": instance, "problem": problem, "run": self._runs[run]}
        entry |= {"release": bnb.__version__, "record": record}
        try:
            with open(self._path, "a", encoding="ascii") as file:
                file.write("\n" + json.dumps(entry | {"checksum": _checksum(entry)}, default=float))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:  # the comparison in memory is still worth finishing
            log.warning("cannot save to %s: %s", self._path, error.strerror or error)

    def report(self) -> None:
        if saved := len(self._saved):
            log.info("took %d of the %d runs in %s", len(self._releases), saved, self._path)
        if others := sorted(set(self._releases) - {bnb.__version__}):
            log.warning("some runs in %s were made by release %s", self._path, ", ".join(others))

    def _load(self) -> None:
        try:
            first, *lines = self._path.read_bytes().splitlines()
            header = json.loads(first)
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None
        except ValueError:
            header = None
        if not isinstance(header, dict) or header.get("format") != NAME:
            raise InputError(f"{self._path} is not the checkpoint of a comparison")
        if header.get("version") != VERSION:
            raise InputError(
                f"{self._path} has version {brief(header.get('version'))}, and this release reads "
                f"version {VERSION}; a newer release of spectral-bnb may read it"
            )
        for number, line in enumerate(lines, 2):
            with suppress(ValueError, KeyError, TypeError, AttributeError):
                if (entry := json.loads(line)).pop("checksum") == _checksum(entry):
                    self._saved[_key(entry["problem"], entry["run"])] = entry
                    continue
            if line.strip():
                log.warning("line %d of %s is damaged, and was skipped", number, self._path)


def _checksum(entry: Row) -> int:
    return zlib.crc32(json.dumps(entry, default=float).encode())


def _key(digest: str, run: dict[str, Any]) -> str:
    return json.dumps([digest, run], sort_keys=True)


def _described(value: Any) -> Any:
    """Plain data that is the same in every process, and changes with a user's code or settings.

    Defaults are left out, so that a later release with more settings still finds its runs.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if float(value).is_integer() else float(value)  # type: ignore[call-overload]
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, partial):
        return _described([value.func, value.args, value.keywords])
    if isinstance(value, list | tuple):
        return list(map(_described, value))
    if isinstance(value, dict):
        return {str(name): _described(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        return hashlib.sha256(repr(value.tolist()).encode()).hexdigest()
    code = value if inspect.isroutine(value) or isinstance(value, type) else type(value)
    found: dict[str, Any] = {"name": code.__name__}
    if str(getattr(code, "__module__", "")).partition(".")[0] not in ("bnb", "bounds"):
        with suppress(OSError, TypeError):  # as for code that was typed at a prompt
            found["source"] = hashlib.sha256(inspect.getsource(code).encode()).hexdigest()
    if code is not value and dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            setting = _described(getattr(value, field.name, None))
            if field.init and field.compare and setting != _described(field.default):
                found[f".{field.name}"] = setting
    return found
