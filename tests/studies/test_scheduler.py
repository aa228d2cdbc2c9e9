"""The scheduler and the store, with jobs that solve nothing."""

from concurrent.futures import Future

import pytest

from limitfe.case.diagnostics import CaseError
from limitfe.studies.scheduler import Scheduler, StudyJob
from limitfe.studies.store import JobRecord, Store

pytestmark = pytest.mark.quick


class Scripted:
    """Two workers, which note each job's name and sharers, and raise the errors given for it."""

    jobs = 2

    def __init__(self, **errors):
        self.errors, self.started = errors, []

    def submit(self, name, sharers):
        self.started.append((name, sharers))
        future = Future()
        if self.errors.get(name):
            future.set_exception(self.errors[name].pop())
        else:
            future.set_result(JobRecord(name.upper(), b"\n\0" + name.encode()))
        return future


def scheduled(folder, on_loss=None, **needs):
    def job(name):
        return StudyJob(name, lambda sharers: (name, sharers), str, lambda: needs[name], on_loss)

    scheduler = Scheduler(folder and Store.open(folder))
    scheduler.add(map(job, needs))
    return scheduler


def test_a_job_waits_for_all_its_prerequisites_and_needs_no_store():
    scheduler = scheduled(None, d="abc", c="b", b="a", a="")
    assert list(scheduler.run(Scripted())) == ["a", "b", "c", "d"]
    assert (scheduler.results["c"], scheduler.payload("c")) == ("C", b"\n\0c")


def test_a_lost_job_is_tried_again_last_and_alone():
    workers = Scripted(a=[OSError("killed")])
    assert list(scheduled(None, a="", b="", c="", d="a").run(workers)) == ["b", "c", "a", "d"]
    assert workers.started == [("a", 2), ("b", 2), ("c", 2), ("a", 1), ("d", 1)]


def test_a_job_that_is_lost_twice_is_given_up_until_the_next_run(tmp_path):
    scheduler = scheduled(tmp_path, str, a="", b="a")
    assert list(scheduler.run(Scripted(a=[OSError("killed")] * 2))) == ["a", "b"]
    assert "2 times: OSError('killed')" in scheduler.results["a"]
    assert [job.name for job in scheduled(tmp_path, a="", b="a").unfinished] == ["a"]
    with pytest.raises(OSError, match="the job 'a' failed 2 times"):
        list(scheduled(tmp_path, a="").run(Scripted(a=[OSError("killed")] * 2)))
    with pytest.raises(CaseError, match="impossible"):
        list(scheduled(tmp_path, str, a="").run(Scripted(a=[CaseError("impossible")])))


def test_a_stopped_run_resumes_and_repeats_what_is_damaged_or_misnamed(tmp_path):
    needs = {"a": "", "b": "a", "c": "b", "d": "c"}
    run = scheduled(tmp_path, **needs).run(Scripted())
    assert [next(run), next(run)] == ["a", "b"]
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:-1])
    (tmp_path / "c.dat").write_bytes((tmp_path / "b.dat").read_bytes())
    resumed = scheduled(tmp_path, **needs)
    assert (resumed.results, resumed.payload("b")) == ({"b": "B"}, b"\n\0b")
    assert list(resumed.run(Scripted())) == ["a", "c", "d"]
