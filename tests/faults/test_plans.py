"""A plan is read as it was meant, and a file holds what its suffix says."""

import contextlib
import io
import json
import re

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import lotbench
from lotbench.cli import main
from tests.support import SHAPES, examples, near, small


def evaluated(cli, plan):
    done = cli("evaluate", "shop.toml", "--plan", plan, "--json")
    assert done.out, done.err
    return json.loads(done.out) | {"err": done.err}


def test_rounded_sizes_still_serve_their_orders(cli, within):
    within("plans/rounded-sizes")
    assert evaluated(cli, "plan.csv")["flow_time"] == near(815.41, 1e-5)


def test_a_plans_own_times_are_not_dropped_in_silence(cli, within):
    within("plans/own-times")
    notice = evaluated(cli, "plan.csv")["err"]
    assert all(word in notice for word in ("plan.csv", "times were not used", "start"))


def test_pairs_are_read_as_in_the_line_protocol(cli, within):
    within("plans/own-times")
    assert [batch["size"] for batch in evaluated(cli, "pairs.json")["batches"]] == [8, 12]


@pytest.mark.parametrize("name", ["plan.doc", "plan.html", "plan.pdf"])
def test_no_csv_is_written_under_another_formats_name(cli, tmp_path, name):
    done = cli("solve", "paper-learning", "--csv", name)
    assert (done.status, name in done.err, (tmp_path / name).exists()) == (2, True, False)


def test_nor_by_export(cli, tmp_path):
    lotbench.run_campaign({"instances": ["paper-learning"], "algorithms": ["lagrange"]}, "out")
    done = cli("export", "out", "--out", "t.odt")
    assert (done.status, "t.odt" in done.err, (tmp_path / "t.odt").exists()) == (2, True, False)


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        main([str(argument) for argument in arguments])
    return output.getvalue()


def plan_in(output):
    """The printed table as CSV. A batch's later operations have rows of their own, which go."""
    header, rule, *rows = output.split("\n\n")[1].splitlines()
    spans = [dashes.span() for dashes in re.finditer("-+", rule)]
    table = [[line[start:end].strip() for start, end in spans] for line in (header, *rows)]
    kept = [place for place, name in enumerate(table[0]) if name in ("item", "choice", "size")]
    return "".join(",".join(row[place] for place in kept) + "\n" for row in table if row[0])


@pytest.mark.parametrize("model", sorted(SHAPES.keys() - {"batch-processor"}))
@examples(4, 20)
@given(seed=st.integers(0, 999), tight=st.booleans(), is_whole=st.booleans())
def test_sizes_as_printed_give_the_printed_value(tmp_path, model, seed, tight, is_whole):
    instance = small(model, seed, tight=tight)
    if "integer_sizes" in type(instance).model_fields:
        instance = instance.replace(integer_sizes=is_whole)
    shop, plan = tmp_path / "shop.json", tmp_path / "plan.csv"
    shop.write_text(json.dumps(instance.to_dict()))
    found = printed("solve", shop, "--algorithm", "memetic", "--evaluations", 1500)
    assume("feasible, " in found)
    plan.write_text(plan_in(found))
    assert printed("evaluate", shop, "--plan", plan).splitlines()[0] == found.splitlines()[0]


@examples(4, 20)
@given(seed=st.integers(0, 999))
def test_and_so_does_an_ovens_schedule(tmp_path, seed):
    """Its sizes alone are no plan, since they do not say in which interval a batch is made."""
    shop, plan = tmp_path / "shop.json", tmp_path / "plan.csv"
    shop.write_text(json.dumps(small("batch-processor", seed).to_dict()))
    found = printed("solve", shop, "--algorithm", "memetic", "--evaluations", 300, "--csv", plan)
    assert printed("evaluate", shop, "--plan", plan).splitlines()[0] == found.splitlines()[0]
