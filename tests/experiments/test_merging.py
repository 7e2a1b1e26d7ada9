import contextlib
import shutil
import sqlite3

import pytest

import lotbench
from tests.support import DATA, comparable, small

BASE = {
    "instances": [small("learning", parts=40)],
    "algorithms": ["random", "lagrange"],
    "evaluations": 60,
}


def test_a_merge_equals_one_campaign_of_all_the_runs(cli, tmp_path):
    lotbench.run_campaign(BASE | {"seeds": [0, 1], "reference_seconds": 0}, "a", jobs=1)
    lotbench.run_campaign(BASE | {"seeds": [1, 2]}, "b", jobs=1)
    with contextlib.closing(sqlite3.connect("b/results.sqlite")) as connection, connection:
        connection.execute(
            "UPDATE workers SET id = 'far', machine = json_set(machine, '$.host', 'far')"
        )
        connection.execute("UPDATE runs SET worker = 'far'")
    before = [(tmp_path / name / "results.sqlite").read_bytes() for name in "ab"]
    done = cli("merge", "a", "b", "--out", "both")
    assert (done.status, "different machines" in done.out, "proved optimum" in done.out) == (
        0,
        True,
        True,
    )
    assert [(tmp_path / name / "results.sqlite").read_bytes() for name in "ab"] == before
    whole = lotbench.run_campaign(BASE | {"seeds": 3}, "whole", jobs=1)
    assert comparable(lotbench.open_results("both")) == comparable(whole)
    assert "holds results already" in cli("merge", "a", "b", "--out", "a").err


def test_one_label_for_different_things_is_an_error_and_writes_nothing(tmp_path):
    old = shutil.copytree(DATA / "release-1", tmp_path / "old")
    campaign = {
        "instances": ["paper-learning"],
        "algorithms": ["random", "annealing"],
        "evaluations": 9,
    }
    lotbench.run_campaign(campaign, tmp_path / "new", jobs=1)
    with pytest.raises(lotbench.InputError) as caught:
        lotbench.merge([old, tmp_path / "new"], tmp_path / "both")
    assert "'annealing' has different code" in str(caught.value)
    assert "'random' has different budgets" in str(caught.value)
    assert not (tmp_path / "both").exists()


def test_stores_of_format_1_merge_whole(tmp_path):
    folders = [shutil.copytree(DATA / "format-1", tmp_path / name) for name in "ab"]
    merged, first = lotbench.merge(folders, tmp_path / "both"), lotbench.open_results(folders[0])
    assert merged.frame().drop(columns="key").equals(first.frame().drop(columns="key"))


def test_equal_instances_under_other_names_stay_in_the_comparison(cli):
    instances = [lotbench.generate("learning", parts=15, seed=seed) for seed in range(6)]
    for folder, algorithms in (("mine", ["random", "lagrange"]), ("theirs", ["annealing"])):
        named = [i.replace(name=f"{folder}-{k}") for k, i in enumerate(instances)]
        lotbench.run_campaign(
            {"instances": named, "algorithms": algorithms, "evaluations": 40}, folder, jobs=1
        )
    assert "covers 3 algorithms on 6 instances" in " ".join(
        cli("merge", "mine", "theirs", "--out", "both").out.split()
    )
