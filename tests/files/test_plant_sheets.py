"""Orders as a plant keeps them: calendar dates, routings and real demands."""

import datetime
import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench import errors
from lotbench.files import dates
from tests.faults.support import FAULTS, solved
from tests.support import EXAMPLES, near

SHEETS = FAULTS / "sheets"
LONG = "name,operation,work center,processing_time,setup_time\n"
WIDE = "name,processing_times_1,processing_times_2,setup_times_1,setup_times_2\n"


@pytest.fixture
def shop(tmp_path):
    """Writes some sheets of the calendar's shop anew, and gives the file that names them."""
    errors.warned.clear()
    shutil.copytree(SHEETS / "calendar", tmp_path, dirs_exist_ok=True)

    def write(**sheets):
        for name, text in sheets.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return tmp_path / "shop.csv"

    return write


def orders(*due_dates):
    return "item,quantity,due_date\n" + "".join(
        f"{'AB'[n > 0]},2,{d}\n" for n, d in enumerate(due_dates)
    )


@pytest.mark.parametrize(
    "path, optimum, told",
    [
        ("calendar/shop.csv", 171, ""),
        ("serial-dates/shop.csv", 267, "look like calendar dates"),
        ("long-routing/shop.csv", 171, "1 is 'cut' and 2 is 'weld'"),
        ("last-stage-named/shop.csv", 87, "processing_times_2 paint"),
        ("one-stage-bare/shop.csv", 46, ""),
        ("skipped-stage.toml", 25, ""),
    ],
)
def test_a_plants_sheets_give_their_optimum(cli, path, optimum, told):
    errors.warned.clear()
    found = solved(cli, SHEETS / path)
    assert (found["status"], found["flow_time"]) == ("optimal", near(optimum))
    assert told in found["err"]


@pytest.mark.parametrize("name", ["morning.xlsx", "same.csv"])
def test_a_field_that_asks_for_a_date_gets_it(cli, name):
    folder = SHEETS / "excel-datetime"
    assert solved(cli, folder / name, "--plugin", folder / "dated.py")["flow_time"] == near(993)


def test_an_unknown_item_is_placed_in_its_own_row(cli):
    done = cli("solve", SHEETS / "unknown-after-blank" / "shop.csv")
    assert (done.status, "orders.csv, row 7" in done.err) == (2, True)


@pytest.mark.parametrize("name", ["shop.csv", "kg.toml"])
def test_real_demands_are_met_in_full(cli, name):
    folder = SHEETS / "fractional-demand"
    plugin = ["--plugin", folder / "kg.py"]
    found = solved(cli, folder / name, *plugin, "--algorithm", "memetic", "--evaluations", 500)
    made = sum(batch["size"] for batch in found["batches"])
    assert (found["status"], made % 1 > 1e-3) == ("feasible", True)


@pytest.mark.parametrize("model", ["deterioration", "flow-shop"])
def test_the_papers_models_take_real_parts_only_with_real_sizes(model):
    instance = lotbench.generate(model, parts=11, integer_sizes=False).replace(parts=10.5)
    assert sum(lotbench.solve(instance, "memetic", evaluations=300).sizes) == near(10.5)
    with pytest.raises(lotbench.InputError, match="whole"):
        lotbench.load(instance.to_dict() | {"integer_sizes": True})


def test_too_many_items_are_refused_in_a_short_line(cli, shop):
    items = WIDE + "".join(f"I{number},1,1,1,1\n" for number in range(101))
    done = cli("solve", shop(items=items.replace("setup_times_2", "setup_times_2 (min)")))
    assert "101 entries; the limit is 100" in done.err
    assert len(done.err) < 300


@pytest.mark.parametrize(
    "written, minutes",
    [
        (("2026-04-03T14:00", "2026-04-04"), [480, 1080]),
        (("04/04/2026 2:00 pm", "13/04/2026 12:00 am"), [1920, 14_040]),
        (("04/05/2026 06:00", "04/13/2026 06:00"), [2880, 14_400]),
        (("3 Apr 2026 07:00", "600"), [60, 600]),
    ],
)
def test_dates_are_counted_from_the_plans_start(shop, written, minutes):
    instance = lotbench.load(shop(orders=orders(*written)))
    assert [order.due_date for order in instance.orders] == minutes


@pytest.mark.parametrize(
    "written, told",
    [
        (("05/04/2026", "06/04/2026"), "may have the day or the month first"),
        (("13/04/2026", "04/14/2026"), "both orders"),
        (("2026-04-31", "2026-05-01"), "is no date of the calendar"),
        (("2026-04-02", "2026-05-01"), "must be after plan_start"),
    ],
)
def test_a_doubtful_date_is_refused_with_its_place(shop, written, told):
    with pytest.raises(lotbench.InputError, match=rf"orders\.csv, row 2, column C.*{told}"):
        lotbench.load(shop(orders=orders(*written)))


def test_dates_need_a_start_and_a_unit(shop):
    with pytest.raises(lotbench.InputError, match="unit of the times"):
        lotbench.load(shop(items=WIDE + "A,2,3,5,4\nB,1,2,3,6\n"))
    with pytest.raises(lotbench.InputError, match="add the key plan_start"):
        lotbench.load(shop(shop="model,items,orders\nmulti-stage,items.csv,orders.csv\n"))


@given(
    st.datetimes(datetime.datetime(2000, 1, 1), datetime.datetime(2099, 1, 1)),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %I:%M:%S"]),
)
def test_a_written_date_is_read_back(moment, form):
    half = (" am", " pm")[moment.hour >= 12] if "%I" in form else ""
    assert dates.moment_of(moment.strftime(form) + half, {True}) == moment.replace(microsecond=0)


@pytest.mark.parametrize(
    "items",
    [
        WIDE + "A,2,3,5,4\nB,,2,,6\n",
        WIDE + "A,2,3,5,4\nB,0,2,0,6\n",
        LONG + "B,10,weld,2,6\nA,20,weld,3,4\nA,10,cut,2,5\n",
        "name,stage,processing_time,setup_time\nA,1,2,5\nB,2,2,6\nA,2,3,4\n",
    ],
)
def test_every_form_of_routing_can_skip_a_stage(shop, items):
    main = "model,items,orders\nmulti-stage,items.csv,orders.csv\n"
    instance = lotbench.load(shop(shop=main, items=items, orders=orders(100, 200)))
    times = {item.name: [*item.processing_times, *item.setup_times] for item in instance.items}
    assert times == {"A": [2, 3, 5, 4], "B": [0, 2, 0, 6]}


@pytest.mark.parametrize(
    "rows, told",
    [
        ("A,10,cut,2,5\nA,20,weld,3,4\nB,10,weld,2,6\nB,20,cut,1,1\n", "in different orders"),
        ("A,10,cut,2,5\nA,20,cut,3,4\nB,10,cut,2,6\n", "visits 'cut' twice"),
        ("A,10,cut,2,5\nA,10,weld,3,4\nB,10,cut,2,6\n", "has an operation twice"),
    ],
)
def test_routings_that_are_no_line_are_refused(shop, rows, told):
    with pytest.raises(lotbench.InputError, match=told):
        lotbench.load(shop(items=LONG + rows))


def test_the_example_workbook_is_what_the_manual_shows(cli):
    done = cli("solve", EXAMPLES / "orders.xlsx")
    manual = (EXAMPLES.parent / "docs" / "getting-started.md").read_text(encoding="utf-8")
    lines = done.out.splitlines()
    assert all(line in manual for line in [lines[0], *lines[3:8]])
    batches = json.loads(cli("solve", EXAMPLES / "orders.xlsx", "--json").out)["batches"]
    assert batches[-1]["end"] == 600
