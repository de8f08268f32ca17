"""The public surface. Programs rely on all that stands here: add to it, and never take away."""

import dataclasses
import importlib
import inspect
import json
import re

import pytest
from click.testing import CliRunner

import bnb
from bnb import cli

NAMES = {
    "instances": "InputError LinearConstraint MissingExtraError Pair Problem QuadraticConstraint "
    "Subproblem generate read write",
    "enumerate": "AffineSpace Closest Effort Found by_distance cells closest_point "
    "ellipsoid_search",
    "bounds": "Auto Context Cuts Distance DualProof Eigenvalue Ellipsoid Evaluation Oracle Sdp "
    "Cycles Matching Elimination Patches Sequence Spectral Meet Knapsack Polynomial check_oracle "
    "Lp OneHot Wcsp Buckets",
}
NAMES["bnb"] = (
    f"{NAMES['instances']} {NAMES['bounds']} Comparison Options Progress Result RootBound Solution "
    "Solutions Statistics Verdict all_optima best_solutions compare root_bound solve verify "
    "Conflict conflict warm_up"
)

# A default of ... is a matter of tuning, and may change.
SIGNATURES = """
bnb.Problem(Q, c=None, *, offset=0, sense='min')
bnb.Problem.from_maxcut(graph, *, weight='weight')
bnb.Problem.from_edges(edges)
bnb.Problem.from_polynomial(terms, *, vartype='binary', offset=0, sense='min')
bnb.Problem.from_qubo(Q, *, offset=0, sense='min')
bnb.Problem.from_ising(h, J, *, offset=0, sense='min')
bnb.Problem.evaluate(self, x)
bnb.Problem.from_integers(Q, linear=None, *, lower, upper, offset=0, sense='min')
bnb.Problem.to_dimod(self)
bnb.Problem.subject_to(self, *constraints, variables=())
bnb.Problem.violations(self, x, *, feasibility_tolerance=None)
bnb.LinearConstraint(A, lower=-inf, upper=inf, *, name=None)
bnb.QuadraticConstraint(Q, linear=None, lower=-inf, upper=inf, *, name=None)
bnb.read(path, format=None, *, problem=None)
bnb.write(problem, path, format=None)
bnb.generate(family, n, *, density=None, seed=0, degree=None, rank=None)
bnb.solve(problem, bound='auto', *, time_limit=None, node_limit=None, gap=0, threads=None, seed=0,
    heuristics=True, presolve=True, start=None, certificate=None, checkpoint=None, scheduler=None,
    progress=False, callback=None, options=None)
bnb.Options(*, branching='pair', memory_limit=..., checkpoint_interval=...,
    feasibility_tolerance=None)
bnb.all_optima(problem, bound='auto', *, max_solutions=10000, **settings)
bnb.best_solutions(problem, k, bound='auto', **settings)
bnb.root_bound(problem, bound='sdp', *, time_limit=None)
bnb.compare(problems, bounds=..., *, root_only=False, time_limit=60, node_limit=None, threads=1,
    seed=0, heuristics=True, presolve=False, progress=False, seeds=(0,), options=None,
    jobs=1, scheduler=None, checkpoint=None)
bnb.conflict(problem, *, time_limit=None)
bnb.CvxpySolver(**settings)
bnb.PulpSolver(mip=True, msg=True, options=None, timeLimit=None, *args, **kwargs)
bnb.verify(problem, certificate, *, threads=None)
bnb.warm_up()
bnb.Result.plot_convergence(self, ax=None)
bnb.Result.plot_cut(self, ax=None)
bnb.Comparison.plot(self, path=None, *, kind=None)
bnb.Comparison.summary_by(self, *columns)
bnb.Comparison.to_frame(self)
bnb.Comparison.to_latex(self, path=None, *, by=())
bnb.Comparison.to_csv(self, path)
bnb.DimodSampler.sample(self, bqm, *, all_optima=False, best=None, **settings)
bnb.DimodSampler.sample_cqm(self, cqm, *, all_optima=False, best=None, **settings)
bnb.Cuts(*, max_support=..., finish_size=...)
bnb.Elimination(*, finish_size=...)
bnb.Lp()
bnb.OneHot(*, finish_size=...)
bnb.Patches(*, effort=...)
bnb.Sdp(solver='interior', budget=...)
bnb.Eigenvalue(budget=None)
bnb.Distance(budget=None)
bnb.Spectral(budget=None)
bnb.Sequence(budget=None)
bnb.Ellipsoid(budget=None)
bnb.Subproblem(H, offset=0.0)
bnb.Pair(i, j, sign=1)
bnb.DualProof(cuts, multipliers, diagonal)
bnb.Evaluation(bound, estimate=None, candidates=(), solved=None, listed=False, X=None, branch=None,
    merges=(), revisit=False, state=None, proof=None, details=..., empty=False, halves=None,
    beneath=(0, 0), method=None, imprecise=False, merges_proof=None)
bnb.check_oracle(oracle, *, seed=0, sizes=...)
enumerate.AffineSpace(origin, directions)
enumerate.Effort(steps=inf, should_stop=...)
enumerate.by_distance(space)
enumerate.cells(space)
enumerate.closest_point(space, *, enough=inf, effort=None)
enumerate.ellipsoid_search(A, centre, count=1, *, below=inf, effort=None)
"""

SOLUTION = "problem x objective assignment values partition"
MEMBERS = {
    "bnb.Problem": "n kind labels sense offset notices evaluate from_maxcut from_edges from_qubo "
    "from_ising subject_to constraints violations from_integers from_polynomial to_dimod",
    "bnb.Conflict": "infeasible irreducible count index",
    "bnb.Solution": SOLUTION,
    "bnb.Result": f"{SOLUTION} status bound gap tolerance statistics to_dict plot_convergence "
    "feasibility_tolerance notices plot_cut",
    "bnb.Solutions": "complete result to_dict count index",
    "bnb.Statistics": "nodes seconds max_depth prunes fixed phase_seconds history methods to_dict",
    "bnb.Progress": "seconds nodes open_nodes objective bound gap done improved x seconds_left",
    "bnb.RootBound": "value seconds details timed_out",
    "bnb.Verdict": "valid reason optimal objective bound tolerance leaves infeasible "
    "feasibility_tolerance",
    "bnb.Comparison": "rows summary disagreements interrupted to_dict to_csv plot summary_by "
    "to_frame to_latex plot_kinds",
    "bnb.Subproblem": "H offset n Q c constraints evaluate",
    "bnb.Context": "state inherited seed depth searching wanted needs_proof cutoff fixing_cutoff "
    "proved_fixing_cutoff "
    "memory threads should_stop spend suggest may_branch learned",
    "enumerate.Closest": "point squared_distance lower_bound exact count index",
    "enumerate.Found": "points values floor complete count index",
}

READING = "--format --problem --maximize --minimize --quiet -q"
SEARCHING = "--time-limit --node-limit --threads --seed --no-heuristics"
FLAGS = {
    "solve": f"{READING} {SEARCHING} --json --bound --budget --gap --no-presolve --branching "
    "--memory-limit --start --all-optima --max-solutions --best --certificate --checkpoint "
    "--feasibility-tolerance --checkpoint-interval --scheduler --output -o --conflict",
    "bound": f"{READING} --json --bound --budget --time-limit",
    "compare": f"{READING} {SEARCHING} --json --bounds --root-only --presolve --csv --plot "
    "--seeds --branching --memory-limit --jobs --scheduler --checkpoint --latex --by --plot-each",
    "verify": f"{READING} --json",
    "generate": "--density --degree --rank --seed --output -o --format --quiet -q",
    "convert": f"{READING} --to",
    "warmup": "--quiet -q",
}

RESULT = "status objective bound gap tolerance sense nodes seconds x labels statistics read_as"
RESULT += " feasibility_tolerance notices"
JSON_KEYS = [  # the command, the way to an object within its answer, and that object's keys
    ("solve FILE", [], RESULT),
    (
        "solve FILE",
        ["statistics"],
        "nodes seconds max_depth prunes fixed phase_seconds history methods",
    ),
    ("solve FILE", ["statistics", "history", 0], "seconds nodes objective bound"),
    ("solve FILE --all-optima", [], f"{RESULT} complete solutions"),
    ("solve FILE --conflict", [], f"{RESULT} conflict"),
    ("solve FILE --best 2", ["solutions", 0], "objective x"),
    ("bound FILE", [], "bound seconds details timed_out rule sense read_as"),
    (
        "verify FILE proof",
        [],
        "valid reason optimal objective bound tolerance leaves infeasible feasibility_tolerance",
    ),
    ("compare FILE --bounds sdp", [], "rows summary disagreements interrupted"),
    (
        "compare FILE --bounds sdp",
        ["rows", 0],
        "instance rule root_bound best_known gap_closed root_seconds status objective bound nodes "
        "prunes seconds error root_status best_proved family n options seed",
    ),
    (
        "compare FILE --bounds sdp",
        ["summary", 0],
        "rule instances errors mean_gap_closed root_seconds solved nodes seconds options runs "
        "root_timeouts rooted_by_all solved_by_all sgm_nodes sgm_seconds",
    ),
]


def named(path):
    package, *attributes = path.split(".")
    found = importlib.import_module(package)
    for attribute in attributes:
        found = getattr(found, attribute)
    return found


@pytest.mark.parametrize("package", NAMES)
def test_the_names_of_a_package_each_with_a_docstring(package):
    assert sorted(named(package).__all__) == sorted(NAMES[package].split())
    for name in NAMES[package].split():
        docstring = named(f"{package}.{name}").__doc__
        assert docstring and not docstring.startswith(f"{name}("), name  # as dataclasses make up


@pytest.mark.parametrize("line", re.sub(r"\n +", " ", SIGNATURES).strip().splitlines())
def test_a_signature(line):
    path = line.partition("(")[0]
    parameters = [
        one.replace(annotation=one.empty, default=... if f"{name}=..." in line else one.default)
        for name, one in inspect.signature(named(path)).parameters.items()
    ]
    assert path + str(inspect.Signature(parameters)).replace("Ellipsis", "...") == line


@pytest.mark.parametrize("path", MEMBERS)
def test_the_members_of_a_class(path):
    cls = named(path)
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    members = {*dir(cls), *(field.name for field in fields)}
    assert {name for name in members if name[0] != "_"} == set(MEMBERS[path].split())


def test_the_errors_can_be_caught_as_builtins():
    assert issubclass(bnb.InputError, ValueError) and issubclass(bnb.MissingExtraError, ImportError)


def test_the_commands_and_their_flags():
    found = {
        name: {flag for option in command.params for flag in option.opts if flag[0] == "-"}
        for name, command in cli.command.commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


@pytest.mark.parametrize(("line", "way", "keys"), JSON_KEYS)
def test_the_keys_of_json_output(line, way, keys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bnb.write(bnb.generate("graph", 6), "graph.mc")
    bnb.solve(bnb.read("graph.mc"), certificate="proof")
    arguments = [*line.replace("FILE", "graph.mc").split(), "--json"]
    answer = json.loads(CliRunner().invoke(cli.command, arguments).stdout.splitlines()[-1])
    for step in way:
        answer = answer[step]
    assert {key for key in answer if not key.startswith("prunes_")} == set(keys.split())
