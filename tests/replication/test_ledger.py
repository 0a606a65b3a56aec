"""Verdicts follow from the numbers, and ``python -m relib`` fails when one is off."""

import os
import subprocess
import sys
import types
from math import inf, nan

import pytest
import sympy

from relib.__main__ import main
from relib.replication import Ledger, Result, Verdict, replicate
from relib.replication.ledger import summary


def result(**values):
    return Result("(1)", "MTSF", **{"method": "by hand", "note": "A sign is wrong."} | values)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        (dict(printed=1 + 9e-9, recomputed=1), Verdict.REPRODUCED),
        (dict(printed=1 + 2e-8, recomputed=1), Verdict.FAILED),
        (dict(printed=2e-20, recomputed=1e-20), Verdict.FAILED),
        (dict(printed=sympy.Rational(1, 3), recomputed=1 / 3), Verdict.REPRODUCED),
        (dict(printed=1 + 1j, recomputed=1 - 1j), Verdict.FAILED),
        (dict(printed=inf, recomputed=inf), Verdict.REPRODUCED),
        (dict(printed=1, recomputed=inf), Verdict.FAILED),
        (dict(printed=nan, recomputed=nan), Verdict.FAILED),
        (dict(printed=[1, 2, 3], recomputed=[1, 2, 3.1]), Verdict.FAILED),
        (dict(printed=[1, 20], recomputed=[1.04, 20.4], atol=[0.05, 0.5]), Verdict.REPRODUCED),
        (dict(printed=[1, 20], recomputed=[1.4, 20.04], atol=[0.05, 0.5]), Verdict.FAILED),
        (dict(printed=1.5, recomputed=1, atol=1), Verdict.FAILED),  # 0 would agree too
        (dict(printed=0, recomputed=1e-17, atol=1e-12), Verdict.REPRODUCED),
        (dict(printed=[0, 1], recomputed=[0, 1]), Verdict.REPRODUCED),
        (dict(printed=1, recomputed=1, model=1), Verdict.REPRODUCED),
        (dict(printed=1, recomputed=1, model=2), Verdict.FAILED),
        (dict(printed=2, corrected=1, recomputed=1, model=2), Verdict.FAILED),
        (dict(printed=[0, 1], recomputed=[1e-9, 2], bound=True), Verdict.REPRODUCED),
        (dict(printed=[0, 1], recomputed=[0, 2], bound=True), Verdict.FAILED),
        (dict(printed=0, recomputed=2, model=2, bound=True), Verdict.REPRODUCED),
        (dict(printed=0, recomputed=2, model=1, bound=True), Verdict.FAILED),
        (dict(printed=3, rederived=3, recomputed=2, bound=True), Verdict.NOT_OF_MODEL),
        (dict(printed=3, corrected=1, recomputed=2, bound=True), Verdict.MISPRINT),
        (dict(printed=2, corrected=1, recomputed=1), Verdict.MISPRINT),
        (dict(printed=2, corrected=3, recomputed=1), Verdict.FAILED),
        (dict(printed=1, corrected=1, recomputed=1), Verdict.REPRODUCED),
        (dict(printed=2, rederived=2, recomputed=1), Verdict.NOT_OF_MODEL),
        (dict(printed=2, rederived=2, corrected=1, recomputed=1), Verdict.NOT_OF_MODEL),
        (dict(printed=2, rederived=2, corrected=3, recomputed=1), Verdict.FAILED),
        (dict(printed=2, rederived=3, recomputed=1), Verdict.FAILED),
        (dict(printed=2, rederived=2, recomputed=nan), Verdict.FAILED),
    ],
)
def test_the_verdict_comes_from_the_comparison_and_not_from_the_expectation(values, verdict):
    for expected in (Verdict.REPRODUCED, Verdict.MISPRINT, Verdict.NOT_OF_MODEL):
        row = result(**values, expected=expected)
        assert row.verdict is verdict
        assert row.holds == (expected is verdict)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (dict(printed=[1, 2]), "printed has shape"),
        (dict(printed=None), "printed must be a number"),
        (dict(printed=sympy.Symbol("x")), "printed must be a number"),
        (dict(printed=[], recomputed=[]), "recomputed must be a number"),
        (dict(rtol=-1), "rtol"),
        (dict(atol=inf), "atol"),
        (dict(atol=[1, 2]), "atol has shape"),
        (dict(expected=Verdict.FAILED), "expected must be"),
        (dict(expected=Verdict.MISPRINT, note=""), "note is empty"),
    ],
)
def test_a_malformed_result_is_refused(values, message):
    with pytest.raises(ValueError, match=message):
        result(**{"printed": 1, "recomputed": 1} | values)


def test_an_empty_ledger_and_an_unknown_paper_are_refused():
    with pytest.raises(ValueError, match="results is empty"):
        Ledger("Nobody", [])
    with pytest.raises(ValueError, match=r"'two-unit'.*not 'four-unit'"):
        replicate("four-unit")


def test_the_table_shows_the_entry_that_differs_and_the_errata_omit_what_stands():
    wrong = result(printed=[1, 7], corrected=[1, 2], recomputed=[1, 2], expected=Verdict.MISPRINT)
    ledger = Ledger("A paper", [result(printed=5, recomputed=5), wrong])
    assert ledger.table().rows[1][1:] == ("MTSF (2 values)", "7", "2", "1e-8", "misprint corrected")
    assert [row[2] for row in ledger.errata().rows] == ["A sign is wrong."]


def test_the_table_shows_the_entry_in_which_the_model_differs():
    row = result(printed=[1, 2], recomputed=[1, 2], model=[1, 5])
    *_, printed, recomputed, _, verdict = Ledger("A paper", [row]).table().rows[0]
    assert (printed, recomputed) == ("2", "2")
    assert verdict.endswith("the model gives 5")


def test_the_table_shows_the_loosest_tolerance_of_a_row():
    row = result(printed=[1, 2, 4], recomputed=[1, 2, 4], rtol=1e-7, atol=[0, 0.5, 0.6])
    assert Ledger("A paper", [row]).table().rows[0][4] == "±25%"


def test_the_summary_counts_each_error_once_and_our_own_values_apart():
    wrong = {"printed": 2, "corrected": 1, "recomputed": 1}
    rows = [
        result(printed=1, recomputed=1),
        result(printed=1, recomputed=1, published=False),
        result(**wrong, expected=Verdict.FAULTY_STEP),
        result(**wrong, rederived=2, expected=Verdict.NOT_OF_MODEL, cause="(1)"),
        result(**wrong, expected=Verdict.MISPRINT, cause="(1)"),
        *[result(**wrong, expected=Verdict.SCAN)] * 3,
    ]
    assert all(row.holds for row in rows)
    assert summary([Ledger("A paper", rows)]).rows == (("A paper", 7, 1, 1, 2, 3, 1),)


@pytest.mark.parametrize(("printed", "status"), [(1, 0), (1.001, 1)])
def test_the_status_tells_whether_every_result_holds(monkeypatch, capsys, printed, status):
    rows = [result(printed=printed, recomputed=1), result(printed=3, recomputed=3)]
    paper = types.SimpleNamespace(results=lambda: rows, GAPS={})
    monkeypatch.setitem(sys.modules, "relib.replication.two_unit.results", paper)
    assert main(["two-unit"]) == status
    out, err = capsys.readouterr()
    assert "Ohashi and Nishida" in out
    assert ("FAILED" in out) == ("(1) MTSF does not hold" in err) == bool(status)


def command(printed):
    """``python -m relib`` on a paper of one row."""
    script = f"""
import runpy, sys, types
from relib.replication import Result
row = Result("(1)", "λ", printed={printed}, recomputed=1, method="by hand")
paper = types.SimpleNamespace(results=lambda: [row], GAPS={{"(2)": "τ is illegible."}})
sys.modules["relib.replication.two_unit.results"] = paper
runpy.run_module("relib", run_name="__main__")
"""
    return [sys.executable, "-c", script, "two-unit"]


def test_a_wrong_row_makes_the_process_exit_with_an_error_on_any_console(tmp_path):
    console = os.environ | {"PYTHONIOENCODING": "cp1252"}
    run = subprocess.run(command(2), cwd=tmp_path, env=console, capture_output=True)
    assert run.returncode == 1
    assert all(text in run.stdout for text in (b"1 FAILED", b"lambda", b"(2): tau is illegible"))


def test_a_closed_pipe_stops_it_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run(command(1), cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")
