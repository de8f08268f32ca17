"""A digest of the sources that a kernel is made from: its own file and all that this imports."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# Parsing each file would slow every start. A false match only adds a file to the digest.
IMPORT = re.compile(
    r"^[ \t]*(?:from +(\.*)([\w.]*) +import +(\([^)]*\)|.*)|import +([\w., ]+))", re.MULTILINE
)
PACKAGES = ("bnb", "bounds", "enumerate", "instances")
ROOT = Path(__file__).parents[2]


@cache
def digest_of_sources(file: Path, root: Path = ROOT) -> str:
    """Changes with `file`, and with each file of the project that it reaches through imports."""
    reached, waiting = {file}, [file]
    while waiting:
        new = _scanned(waiting.pop(), root)[1] - reached
        reached |= new
        waiting += new
    return hashlib.sha256(b"".join(_scanned(path, root)[0] for path in sorted(reached))).hexdigest()


@cache
def _scanned(file: Path, root: Path) -> tuple[bytes, frozenset[Path]]:
    """(digest, imported files). Read once: a later edit is not what this process has loaded."""
    content = file.read_bytes()
    imported = _imported_files(content.decode(errors="replace"), file, root)
    return hashlib.sha256(content).digest(), frozenset(filter(None, imported))


def _imported_files(text: str, file: Path, root: Path) -> Iterator[Path | None]:
    for dots, module, names, plain in IMPORT.findall(text):
        for name in re.findall(r"[\w.]+", plain):
            if name.partition(".")[0] in PACKAGES:
                yield _file_of(root.joinpath(*name.split(".")))
        if (dots and len(dots) <= len(file.parents)) or module.partition(".")[0] in PACKAGES:
            path = (file.parents[len(dots) - 1] if dots else root).joinpath(*module.split("."))
            if not path.is_dir():
                yield _file_of(path)
                continue
            for name in re.findall(r"[\w*]+", re.sub(r"#.*| as \w+", "", names)):
                yield _file_of(path / name) or _file_of(path)


def _file_of(module: Path) -> Path | None:
    return next(filter(Path.is_file, [module / "__init__.py", module.with_suffix(".py")]), None)
