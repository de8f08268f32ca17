"""The sampler keeps dimod's conventions and agrees with its ExactSolver."""

import json
import unittest

import numpy as np
import pytest

import bnb

dimod = pytest.importorskip("dimod")
testing = pytest.importorskip("dimod.testing")
LABELS = [3, "a", (0, 1), 0, frozenset("x"), 1, "b"]


@testing.load_sampler_bqm_tests(bnb.DimodSampler)
class TestDimodsOwnKit(unittest.TestCase):
    def test_interface(self):
        testing.assert_sampler_api(bnb.DimodSampler())


def model(vartype, seed, field=True):
    """Few different biases, so that states tie."""
    rng, bqm = np.random.default_rng(seed), dimod.BQM(vartype)
    bqm.add_linear_from((v, field * rng.integers(-1, 2)) for v in LABELS)
    pairs = [(u, v) for k, u in enumerate(LABELS) for v in LABELS[:k]]
    bqm.add_quadratic_from((u, v, rng.integers(-1, 2) / 2) for u, v in pairs)
    bqm.offset = 1.5
    return bqm


def states(samples):
    return sorted([int(sample[v]) for v in LABELS] for sample in samples.samples())


@pytest.mark.parametrize("field", [True, False])
@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("seed", range(3))
def test_one_ground_state_all_of_them_and_the_lowest_states(seed, vartype, field):
    bqm, sampler = model(vartype, seed, field), bnb.DimodSampler()
    exact = dimod.ExactSolver().sample(bqm)
    one, every = sampler.sample(bqm), sampler.sample(bqm, all_optima=True)
    lowest = sampler.sample(bqm, best=9)
    assert len(one) == 1 and states(one)[0] in states(exact.lowest())
    assert states(every) == states(exact.lowest())
    assert lowest.record.energy.tolist() == sorted(exact.record.energy)[:9]
    assert len(lowest.aggregate()) == 9
    assert every.info["complete"] and lowest.info["complete"]
    for samples in one, every, lowest:
        testing.assert_sampleset_energies(samples, bqm)
        assert (samples.info["status"], samples.info["bound"]) == ("optimal", exact.first.energy)


def test_a_planted_ground_state_of_sixty_spins():
    bqm = dimod.generators.frustrated_loop(60, 90, seed=1)
    samples = bnb.DimodSampler().sample(bqm, threads=1)
    assert samples.info["status"] == "optimal"
    assert samples.first.energy == bqm.energy(dict.fromkeys(bqm.variables, 1))


def test_a_limit_from_the_constructor_warns_and_shows_in_info():
    bqm = dimod.generators.ran_r(1, 60, seed=0)
    sampler = bnb.DimodSampler(bound="sdp", node_limit=1, threads=1)
    with pytest.warns(RuntimeWarning, match="no proof.*node_limit"):
        samples = sampler.sample(bqm)
    info = json.loads(json.dumps(samples.to_serializable()))["info"]
    assert info["status"] == "node_limit"
    assert info["bound"] < samples.first.energy == bqm.energy(samples.first.sample)


@pytest.mark.filterwarnings("error")
def test_a_call_overrides_the_constructor():
    sampler = bnb.DimodSampler(best=3, time_limit=0)
    assert len(sampler.sample(model("SPIN", 0), time_limit=None)) == 3
    assert len(sampler.sample(model("SPIN", 0), time_limit=None, best=2)) == 2
    with pytest.raises(bnb.InputError, match="takes no num_reads"):
        bnb.DimodSampler(num_reads=5)


def test_a_capped_list_is_not_complete():
    samples = bnb.DimodSampler().sample_ising([0] * 4, {}, all_optima=True, max_solutions=5)
    assert len(samples) == 5 and not samples.info["complete"]


@pytest.mark.parametrize("listing", [{}, {"all_optima": True}, {"best": 2}], ids=str)
def test_a_model_without_variables(listing):
    samples = bnb.DimodSampler().sample(dimod.BQM({}, {}, 7, "SPIN"), **listing)
    assert len(samples) == 0 and samples.info["bound"] == 7


def test_it_works_inside_a_composite():
    bqm = model("SPIN", 0)
    sampler = dimod.TruncateComposite(bnb.DimodSampler(), 2)
    exact = sorted(dimod.ExactSolver().sample(bqm).record.energy)
    assert sampler.sample(bqm, best=5).record.energy.tolist() == exact[:2]


def test_another_samplers_parameter_is_ignored_with_a_warning():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="num_reads"):
        assert bnb.DimodSampler().sample_qubo({(0, 0): -1}, num_reads=9).first.energy == -1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"all_optima": True, "best": 2}, "not both"),
        ({"max_solutions": 2}, "goes with all_optima"),
        ({"best": 0}, "best must be"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(bnb.InputError, match=cause):
        bnb.DimodSampler().sample(model("SPIN", 0), **settings)


def test_only_a_binary_quadratic_model_is_taken():
    constrained = dimod.ConstrainedQuadraticModel.from_bqm(model("SPIN", 0))
    for other in constrained, bnb.generate("graph", 3):
        with pytest.raises(bnb.InputError, match="BinaryQuadraticModel"):
            bnb.DimodSampler().sample(other)
