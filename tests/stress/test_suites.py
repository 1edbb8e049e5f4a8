"""The judge of the public suites can fail, and their files are found or explained."""

import dataclasses
import gzip

import pytest

import rivmpl_nb as rv
from asv_benchmarks.benchmarks.suites import files, sdp
from asv_benchmarks.benchmarks.suites.case import Setting, judge
from asv_benchmarks.benchmarks.suites.catalogue import SUITES

CUT = "* one edge\n2\n1\n2\n1 1\n0 1 1 1 0.25\n0 1 1 2 -0.25\n0 1 2 2 0.25\n1 1 1 1 1\n2 1 2 2 1\n"


@pytest.mark.parametrize(("suite", "name"), [("nonsmooth", "CB2"), ("constrained", "HS71")])
def test_the_judge_tells_right_local_and_false_answers_apart(suite, name):
    case = SUITES[suite][name](Setting())
    solved, start = (rv.solve(case.problem, case.x0, max_iter=limit) for limit in (1000, 0))
    assert judge(case, solved) == "right"
    assert judge(case._replace(best=case.best / 2), solved) == "local"
    assert judge(case, start) == "MAX_ITER"
    assert judge(case, dataclasses.replace(start, status=rv.Status.CONVERGED)) == "FALSE"
    assert judge(case, dataclasses.replace(solved, status=rv.Status.INFEASIBLE)) == "FALSE"


def test_a_file_may_be_gzipped_and_a_missing_or_cut_one_is_explained(tmp_path):
    with pytest.raises(files.MissingFile, match=r"edge\.dat-s is missing.*SDPLIB"):
        sdp.read(tmp_path, "edge")
    (tmp_path / "sdplib").mkdir()
    (tmp_path / "sdplib/edge.dat-s.gz").write_bytes(gzip.compress(CUT.encode()))
    assert sdp.read(tmp_path, "edge").objective.toarray().tolist() == [[0.25, -0.25], [-0.25, 0.25]]
    (tmp_path / "sdplib/edge.dat-s").write_text(CUT.removesuffix("2 1 2 2 1\n"))
    with pytest.raises(files.UnreadableFile, match="1 of 2 constraints"):
        sdp.read(tmp_path, "edge")
