"""Records, fingerprints, plans and the executor, on steps that know nothing of travel."""

import pickle
from dataclasses import field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fourstep.engine import remembered
from fourstep.engine.freshness import is_current
from fourstep.engine.plan import Plan
from fourstep.engine.records import Record, Result
from fourstep.engine.step import Step
from fourstep.engine.stores import in_memory, on_disk, scratch
from fourstep.engine.work import Executor
from fourstep.expressions import parse
from fourstep.fields import Source
from fourstep.notes import Note, Severity

ZONES = np.array([3, 5, 8])
NOTE = Note("numbers.txt", "read", Severity.INFO)


class ReadNumber(Step):
    source: Source

    def outputs(self):
        return self.in_folder("number", "matrices")

    def run(self, work):
        value = float(Path(self.source.file).read_text())
        work.notes.append(NOTE)
        work.write("number", pd.DataFrame({"value": [value], "label": ["a"], "blank": [None]}, index=[7]))
        with work.write_pairs("matrices", ZONES, ["x", "y"], "miles") as write:
            for band in (slice(0, 2), slice(2, 3)):
                write(band, [value * np.eye(3)[band] / 3, np.ones((3, 3))[band]])


class Factor(Record):
    number: Result
    times: float
    label: str = field(default="", compare=False)


class Multiply(Step):
    factors: dict[str, Factor]

    def outputs(self):
        return self.in_folder("product")

    def run(self, work):
        product = np.prod([work.frame(factor.number)["value"][0] * factor.times for factor in self.factors.values()])
        work.write("product", pd.DataFrame({"value": [product]}))
        return product


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "numbers.txt").write_text("2")
    return tmp_path


def chain(times=3, scenario="a", plan=None):
    plan = plan or Plan(None)
    read = plan.add(ReadNumber(Source(file="numbers.txt")))
    return plan, read, plan.add(Multiply({"only": Factor(read["number"], times)}, scenario=scenario))


def test_a_fingerprint_follows_every_setting_and_file_upstream_and_no_label(folder):
    first = chain()[2]
    assert chain(3.0, "b")[2].fingerprint == first.fingerprint != chain(4)[2].fingerprint
    assert replace(first, factors={"only": replace(first.factors["only"], label="x")}).fingerprint == first.fingerprint
    (folder / "numbers.txt").write_text("5")
    assert chain()[2].fingerprint != first.fingerprint


def test_a_record_cannot_hold_what_has_no_digest():
    with pytest.raises(TypeError, match="cannot hold a function"):
        _ = Factor(Result("rule", "fingerprint", "key", "path"), lambda: 1).contents


def test_equal_steps_are_one_and_unequal_ones_cannot_share_a_file():
    plan, _, first = chain()
    assert chain(3, "b", plan)[2] is first
    assert plan.links == {"results/scenarios/b/product.parquet": first["product"]}
    branch = plan.branch()
    chain(4, "c", branch)
    assert (len(plan.steps), len(branch.steps)) == (2, 3)
    with pytest.raises(ValueError, match="two different steps"):
        chain(5, "a", plan)


def test_a_step_cannot_read_what_its_record_lacks_nor_can_the_steps_that_it_runs():
    _, read, multiply = chain()

    class Peek(Step):
        def outputs(self):
            return {}

        def run(self, work):
            return work.executor().run(multiply) if self.scenario else work.frame(read["number"])

    (executor := Executor(on_disk, on_disk)).run(read)
    for step in (Peek(), Peek(scenario="nested")):
        with pytest.raises(PermissionError, match=r"has not declared that it reads results/number\.parquet"):
            executor.run(step)


def test_files_scratch_and_memory_give_back_the_same(folder):
    _, read, multiply = chain()
    with scratch() as passing:
        executors = [Executor(store) for store in (in_memory, passing, on_disk)]
        for executor in executors:
            assert not (folder / "results").exists()
            executor.run(read)
            assert executor.run(multiply) == 6
            assert executor.notes == [NOTE]
        for executor in executors[:2]:
            held, stored = (each.open(read["number"]) for each in (executor, executors[2]))
            pd.testing.assert_frame_equal(held.frame(), stored.frame())
            assert held.about().items() <= stored.about().items()
            held, stored = (each.open(read["matrices"]) for each in (executor, executors[2]))
            np.testing.assert_array_equal(held.matrices()["x"][1:3], stored.matrices()["x"][1:3], strict=True)
            assert [len(band[0]) for band in held.bands(3)] == [2, 1]
    assert is_current(multiply)
    assert not is_current(chain(4)[2])


def test_an_altered_result_reaches_later_steps_of_its_own_executor_and_no_other(folder):
    class Doubled(Record):
        number: Result

        @remembered(4)
        def load(self, work):
            return 2 * work.frame(self.number)["value"][0]

    class Report(Step):
        doubled: Doubled

        def outputs(self):
            return self.in_folder("reported")

        def run(self, work):
            return self.doubled.load(work)

    _, read, multiply = chain()
    report = Report(Doubled(read["number"]))
    plain = Executor(in_memory)
    plain.run(read)
    assert plain.run(report) == 4
    draw = Executor(in_memory, plain.open, memo=plain.memo)
    draw.alter(read["number"], pd.DataFrame({"value": [10]}), {})
    assert draw.run(report) == 20
    assert draw.run(multiply) == 30
    assert multiply["product"] in draw.altered
    assert plain.run(report) == 4
    assert not (folder / "results").exists()


def test_an_expression_that_is_handed_to_a_job_is_still_the_one_object():
    expr = parse("where(a > 1, b, None) * 2")
    assert pickle.loads(pickle.dumps(expr)) is expr
