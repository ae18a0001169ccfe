"""The arithmetic of the benchmark that replays recorded jobs, on times that are made up."""

import pytest

from tests.benchmarks.recording import probed
from tests.benchmarks.replay import Cluster, alone, enlarged, replayed

FREE = Cluster(start=0, close=0, scheduling=0, travel=0)


def stage(tasks, again=(), before=0, within=0):
    return {"tasks": tasks, "again": again, "before": before, "within": within}


def job(*stages, plan=0, after=0):
    return {"stages": stages, "plan": plan, "after": after}


def test_a_stage_waits_for_the_longest_task_of_the_one_before():
    recorded = job(stage([4, 1, 1, 1], before=2), stage([1] * 4, before=3), after=5)
    assert [replayed(recorded, count, FREE) for count in (1, 2, 4, 64)] == [21, 16, 15, 15]
    assert alone(recorded) == 21


def test_workers_start_and_plan_side_by_side():
    cluster = Cluster(start=3, close=1, scheduling=0, travel=0.5)
    assert replayed(job(stage([1] * 8), plan=2), 4, cluster) == 3 + 2 + 2 * 1.5 + 1


def test_the_driver_handles_one_task_at_a_time():
    cluster = Cluster(start=0, close=0, scheduling=0.25, travel=0)
    joining = 100 * 4 * 0.25
    assert replayed(job(stage([1] * 100, within=25)), 100, cluster) == joining + 100 * 0.5 + 1


def test_each_worker_pays_for_what_one_process_shares():
    shared = stage([6, 1, 1, 1], again=[[3, 6], [1, 1.5]])
    assert replayed(job(shared), 4, FREE) == 6
    assert replayed(job(shared), 2, FREE) == 7.5
    assert replayed(job(shared, stage([1] * 4)), 64, FREE) == 7
    assert replayed(job(shared, stage([1] * 5)), 64, FREE) == 12  # the fifth is new to the job


def test_an_enlarged_grid_has_the_same_work_for_each_prior():
    small = job(stage([1] * 10, before=2, within=1), stage([7], before=1), after=2)
    large = enlarged(small, 3000)
    assert len(large["stages"][0]["tasks"]) == 1000
    assert alone(large) == pytest.approx(2 + 7 + 300 * (10 + 1 + 1 + 2))


def test_the_first_task_is_never_probed():
    assert [list(probed(count)) for count in (1, 2, 4, 50)] == [[], [1], [3, 1], [49, 33, 17]]
