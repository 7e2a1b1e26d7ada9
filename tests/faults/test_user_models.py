"""A model is solved as its user wrote it."""

import subprocess
import sys

import pytest

from tests.faults.support import solved
from tests.support import near


@pytest.mark.parametrize(
    "instance, plugin, optimum",
    [
        ("identical-machines.toml", "ignored.py", 249),
        ("default-choice.toml", "ignored.py", 640),
        ("self-range.toml", "ignored.py", 900),
        ("range-by-machine.toml", "ignored.py", 417),
        ("capped-wear.toml", "subclass.py", None),
        ("priced-learning.toml", "subclass.py", 244),
        ("slow-learning.toml", "subclass.py", 135.39),
        ("cost_wants_state.json", "cost_wants_state.py", 58),
        ("fsum-tie.toml", "fsum_tie.py", 603),
        ("nan-min.toml", "nan_min.py", 73.2399),
        ("no_due_date.json", "no_due_date.py", 58),
        ("dict_field.json", "dict_field.py", 55),
        ("work_without_item.json", "work_without_item.py", 8),
        ("local-dataclass.toml", "wrong_causes.py", None),
        ("tuple-method.toml", "wrong_causes.py", None),
        ("where-clip.toml", "wrong_causes.py", None),
    ],
)
def test_a_model_is_compiled_and_proved_as_it_is_written(cli, within, instance, plugin, optimum):
    within("models")
    found = solved(cli, instance, "--plugin", plugin, "--algorithm", "exact")
    assert found["status"] == "optimal"
    assert "plain Python" not in found["err"]
    assert optimum is None or found["flow_time"] == near(optimum, 5e-5)
    if "capped" in instance:
        assert max(batch["size"] for batch in found["batches"]) == 2


def test_models_that_share_an_instance_type_stay_apart(tmp_path):
    script = """
import lotbench
from lotbench.problems.learning import LearningProblem
for name, cap in (("ones", 1), ("twos", 2)):
    hook = {"size_range": staticmethod(lambda instance, cap=cap: (1, cap))}
    lotbench.problem(name, lotbench.LearningInstance)(type(name, (LearningProblem,), hook))
data = lotbench.load("paper-learning").to_dict()
print([max(lotbench.solve(data | {"model": m}).sizes) for m in ("ones", "twos", "learning")])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[1, 2, 3]\n", done.stderr


def test_a_shop_with_real_sizes_gets_them_and_no_proof(cli, within):
    within("models")
    found = solved(
        cli, "shop_ignores_integer_sizes.json", "--plugin", "shop_ignores_integer_sizes.py"
    )
    assert (found["status"], found["flow_time"]) == ("feasible", near(175.13, 5e-5))


def test_the_searchers_cap_is_said_to_be_no_constraint(cli, within):
    within("models")
    given = "max_batches.json", "--plugin", "max_batches.py", "--algorithm"
    assert "8 batches, beyond the searchers' cap of 3" in solved(cli, *given, "exact")["message"]
    assert "at the searchers' cap of 3" in solved(cli, *given, "memetic")["message"]


def test_a_least_lot_above_the_demand_is_infeasible(cli, within):
    within("models")
    found = solved(cli, "least-lot.toml", "--plugin", "least_lot.py", "--algorithm", "exact")
    assert (found["status"], "size_range" in found["message"]) == ("infeasible", True)
    assert "differs" not in found["err"]


def test_a_numba_without_the_private_names_is_refused_plainly():
    from lotbench.jit.code_cache import require

    with pytest.raises(Exception, match="Renamed has no _cache_file"):
        require(type("Renamed", (), {}), "_cache_file")
