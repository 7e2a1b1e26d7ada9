"""A sheet is read as its user meant it."""

import json

import pytest

import lotbench
from tests.faults.support import solved
from tests.support import near


@pytest.mark.parametrize(
    "folder, optimum, told",
    [
        ("items-total-row", None, "passed over as totals"),
        ("matrix-to-from", 397.5, "rows as to"),
        ("matrix-diagonal", None, "placeholder"),
        ("matrix-numeric-names", 397.5, ""),
        ("three-units", None, "all converted to s"),
    ],
)
def test_a_sheet_is_read_as_it_was_meant(cli, within, folder, optimum, told):
    within(f"sheets/{folder}")
    found = solved(cli, "shop.csv")
    assert (found["status"], told in found["err"]) == ("optimal", True)
    assert len({batch["item"] for batch in found["batches"]}) == 3
    assert optimum is None or found["flow_time"] == near(optimum)


def test_a_matrix_is_in_the_unit_of_its_header_or_of_its_corner(cli, within, tmp_path):
    within("sheets/matrix-unit")

    def value():
        done = cli("evaluate", "shop.csv", "--plan", "plan.csv", "--json")
        return json.loads(done.out)["flow_time"] if done.out else done.err

    assert value() == 13_616
    matrix, shop = tmp_path / "co.csv", tmp_path / "shop.csv"
    matrix.write_text("from/to (min)" + matrix.read_text())
    assert value() == 13_616
    shop.write_text(shop.read_text().replace("times (min)", "times (s)"))
    assert "is in 'min' here, but in 's'" in value()
    shop.write_text(shop.read_text().replace("times (s)", "times"))
    (tmp_path / "plan.csv").write_text("item,size\na,4\nb,4\nC,4\nTotal,12\n")
    assert value() == 13_616


def test_one_currency_is_a_unit_and_a_rate_follows_the_times(within, tmp_path):
    within("sheets/cost-unit")
    assert lotbench.load(tmp_path / "units-row.csv").setup_cost == 37.827
    sheet = tmp_path / "cost.csv"
    text = sheet.read_text()
    assert lotbench.load(sheet).setup_cost == 37
    sheet.write_text(
        text.replace("date", "date (min)").replace("holding_cost", "holding_cost (EUR/h)")
    )
    assert lotbench.load(sheet).holding_cost == near(1.4 / 60)
    sheet.write_text(text.replace("(EUR)", "($)", 1))
    with pytest.raises(lotbench.InputError, match="EUR and USD"):
        lotbench.load(sheet)


MATRICES = {
    "letter case": ",a,B,c\nA,0,20,45\nb,55,0,12\nC,21,57,0",
    "notes": "Changeovers\nPlant 2,as of May\n,A,B,C,Notes\n"
    "A,,20,45,ask\nB,55,-,12,\nC,21,57,x,new\nSee wiki",
    "totals": ",C,A,B,Total\nA,45,0,20,65\nB,12,55,0,67\nC,0,21,57,78\nTotal,57,76,77,210",
    "headings": ",,From\n,,A,B,C\nTo,A,0,55,21\n,B,20,0,57\n,C,45,12,0",
    "arrows": "to \u2192,A,B,C\nA,0,20,45\nB,55,0,12\nC,21,57,0",
    "arrows down": "from \u2192 to \u2193,A,B,C\nA,0,55,21\nB,20,0,57\nC,45,12,0",
    "row of units": ",A,B,C\n,min,min,min\nA,0,20,45\nB,55,0,12\nC,21,57,0",
    "labels on the right": "A,B,C\n0,20,45,A\n55,0,12,B\n21,57,0,C",
    "a corner on the right": "B,A,C,to/from\n55,0,21,A\n0,20,57,B\n12,45,0,C",
    "labels and notes on the right": "A,B,C,,Notes\n0,20,45,A,ask\n55,0,12,B\n21,57,0,C,new",
    "bare": "Changeovers\n,20,45\n55,,12\n21,57,",
    "bare with notes": "0,20,45,ask\n55,0,12\n21,57,0",
}


@pytest.mark.parametrize("name", MATRICES)
def test_every_layout_of_a_matrix_gives_the_same_times(within, tmp_path, name):
    within("sheets/matrix-to-from")
    (tmp_path / "co.csv").write_text(MATRICES[name], encoding="utf-8")
    times = lotbench.load(tmp_path / "shop.csv").changeover_times
    assert times == ((0, 20, 45), (55, 0, 12), (21, 57, 0))


@pytest.mark.parametrize(
    "text, fault",
    [
        (",A,B,C\nA,0,20,45\nB,55,0,12\nD,21,57,0", "'D' is not among the names"),
        (",A,B,C\nA,0,20,45,7\nB,55,0,12\nC,21,57,0", "stands under no name"),
        (",A,B\nA,0,20\nB,55,0", "its names must be"),
        ("B,A,C\n0,20,45\n55,0,12\n21,57,0", "must be those down the side"),
    ],
)
def test_a_matrix_that_may_have_lost_an_entry_is_refused(within, tmp_path, text, fault):
    within("sheets/matrix-to-from")
    (tmp_path / "co.csv").write_text(text)
    with pytest.raises(lotbench.InputError, match=fault):
        lotbench.load(tmp_path / "shop.csv")


def test_a_symmetric_matrix_of_bare_numbers_has_no_labels(within, tmp_path):
    within("sheets/matrix-numeric-names")
    (tmp_path / "co.csv").write_text(",20,45\n20,0,12\n45,12,0")
    assert lotbench.load(tmp_path / "shop.csv").changeover_times[0] == (0, 20, 45)


def test_a_plans_choices_may_be_in_capitals(cli, tmp_path):
    cli("generate", "maintenance", "--parts", 12, "--out", "shop.toml")
    found = solved(cli, "shop.toml", "--csv", "plan.csv")
    plan = tmp_path / "plan.csv"
    assert "run" in plan.read_text()
    plan.write_text(plan.read_text().replace("run", "RUN"))
    again = json.loads(cli("evaluate", "shop.toml", "--plan", plan, "--json").out)
    assert again["batches"] == found["batches"]
