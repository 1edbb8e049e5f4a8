"""Writes the record of the installed release into a new folder beside this file.

    python tests/released/record.py

The record is its interface, a `results.json`, and pickles beside what the release made of them. A
file of pickles maps names to (bytes, expected values), so that each opens, or fails, by itself.
"""

import copy
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parents[1]))  # last, so that an installed release wins over the checkout

import rivmpl_nb as rv  # noqa: E402
from rivmpl_nb._cli import main  # noqa: E402
from tests.released import interface, samples  # noqa: E402

REPRODUCE = ["reproduce", "pca", "symplectic", "objective-time", "--max-time", "0.05"]


def solved(problem, **settings):
    result = rv.solve(problem, random_state=0, **settings)
    assert result.success, problem
    return {"x": result.x, "fun": result.fun}


def operators():
    for name, (operator, role) in samples.operators().items():
        yield name, operator, {"role": role} | solved(samples.problem_around(operator, role))


def problems():
    for name, problem in samples.problems().items():
        start = rv.solve(problem, max_iter=0, random_state=0).fun
        yield name, problem, {"start": start} | solved(problem)


def results():
    problems = samples.problems()
    runs = {name: (problem, "rivmpl") for name, problem in problems.items()}
    runs |= {method: (problems["group-pca"], method) for _, method in samples.options().values()}
    for name, (problem, method) in runs.items():
        result = rv.solve(problem, method=method, random_state=0)
        read = copy.deepcopy(result)
        expected = {key: getattr(result, key) for key in vars(result) if key[0] != "_"}
        expected |= {"status": result.status.name, "z": list(read.z), "xi": list(read.xi)}
        expected["witnesses"] = [type(witness).__name__ for witness in result._witnesses]
        yield name, (problem, result), expected
        # A result keeps the witnesses that were asked for, and the means to form the others.
        if result.z and method == "rivmpl":
            result.z[0], result.xi
            yield f"{name}-partly-read", (problem, result), expected


def options():
    for name, (value, method) in samples.options().items():
        yield name, value, {"method": method, "fields": vars(value)}


def iterates():
    states = []
    rv.solve(samples.problems()["sparse-pca"], callback=states.append)
    yield "first", states[0], vars(states[0])


def estimators():
    for name, (estimator, data) in samples.estimators().items():
        estimator.fit(data)
        fitted = {k: v for k, v in vars(estimator).items() if k[0] != "_" and k != "result_"}
        expected = {"data": data, "attributes": fitted, "fun": estimator.result_.fun}
        if hasattr(estimator, "transform"):
            expected["transform"] = estimator.transform(data)
            expected["inverse_transform"] = estimator.inverse_transform(expected["transform"])
        yield name, estimator, expected


def write(folder):
    description = json.dumps(interface.describe(), indent=1)
    (folder / "interface.json").write_text(description + "\n")
    for kind in operators, problems, results, options, iterates, estimators:
        items = {name: (pickle.dumps(value), expected) for name, value, expected in kind()}
        (folder / f"{kind.__name__}.pickle").write_bytes(pickle.dumps(items))
    with tempfile.TemporaryDirectory() as output:
        assert main([*REPRODUCE, "--output", output]) == 0
        shutil.copy(Path(output, "results.json"), folder)
    (folder / "results.command").write_text(" ".join(REPRODUCE) + "\n")


if __name__ == "__main__":
    target = HERE / rv.__version__
    if target.exists():
        sys.exit(f"{target} exists, and a release's record never changes")
    with tempfile.TemporaryDirectory() as draft:
        write(Path(draft))
        shutil.copytree(draft, target)
    target.chmod(0o755)
