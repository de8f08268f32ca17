"""The stored certificates of version 3, which between them hold every kind of record."""

import io

import pytest

import bnb
from bnb.certificate.checker import layout
from tests.bnb.certificate.drafts import STORED


@pytest.mark.parametrize("name", sorted(one.stem for one in STORED.glob("certificate-v3-*.bnb")))
def test_a_stored_sample_verifies(name):
    problem = bnb.read(STORED / f"{name}.bnb")
    verdict, result = bnb.verify(problem, STORED / f"{name}.cert"), bnb.solve(problem)
    assert verdict.infeasible or verdict.optimal
    assert verdict.infeasible == (result.status == "infeasible")
    assert verdict.infeasible or verdict.objective == pytest.approx(result.objective, rel=1e-9)


def test_every_kind_of_record_has_a_stored_sample():
    kinds = set()
    for file in STORED.glob("certificate-v[23]*.cert"):
        layout.stated_tolerance(body := layout.Body(io.BytesIO(file.read_bytes())))
        body.file.readline()
        while (kind := layout.next_record(body)[0]) != "claim":
            kinds.add(kind)
    assert kinds == layout.RECORDS.keys() - {"claim"}
