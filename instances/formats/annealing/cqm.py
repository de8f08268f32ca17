"""dimod's files of constrained quadratic models, which dimod itself reads."""

import io
import zipfile

from instances.constraints.given.cqm import model_of_dimod
from instances.errors import InputError, MissingExtraError, require_extra
from instances.formats.common.limits import check_bytes
from instances.formats.common.reading import Reading
from instances.formats.common.source import Source, foreign_errors

SIGNATURE = b"DIMODCQM"


def read(source: Source, format: str) -> Reading:
    try:
        dimod = require_extra("dimod", "dimod")
    except MissingExtraError as error:
        raise InputError(str(error)) from None
    with foreign_errors("cqm"):
        # dimod's compiled code trusts what it reads, so the checksums are tested first.
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()))
            if damaged := archive.testzip():
                raise InputError(f"the part {damaged!r} is damaged")
        given = dimod.ConstrainedQuadraticModel.from_file(source.data)
    model = model_of_dimod(given)
    rest = model.constraints, model.domains, model.penalties
    return Reading(model.terms, model.labels, "min", "the model's objective", model.offset, *rest)
