import datetime
import re
import zipfile

import openpyxl
import pytest

import lotbench

ROW = {
    "name": "Bracket", "model": "learning", "parts": 12, "due_date": 480, "processing_time": 5,
    "setup_time": 20, "learning_rate": 0.85, "min_processing_time": 2, "max_processing_time": 8,
    "forgetting_time": 300,
}  # fmt: skip
BRACKET = lotbench.load(ROW)
MINUTES = {key: f"{key} (min)" for key in ROW if key.endswith(("time", "date"))}


@pytest.fixture
def book(tmp_path, monkeypatch):
    """Saves sheets, given as rows, and returns the file's name."""
    monkeypatch.chdir(tmp_path)

    def save(*rows, edit=lambda _: None, **sheets):
        workbook = openpyxl.Workbook()
        for title, own in ({"Main": rows} | sheets).items():
            sheet = workbook.active if title == "Main" else workbook.create_sheet(title)
            for row in own:
                sheet.append(list(row))
        edit(workbook)
        workbook.save("a.xlsx")
        return "a.xlsx"

    return save


def table(renamed=(), **changes):
    row = ROW | changes
    return [dict(renamed).get(key, key) for key in row], row.values()


def test_foreign_columns_are_ignored_with_one_notice(book, cli):
    done = cli("solve", book(*table(Notes="rush", Entered=datetime.date(2027, 1, 1))))
    assert (done.status, lotbench.load("a.xlsx")) == (0, BRACKET)
    assert [line for line in done.err.splitlines() if "ignored" in line] == [
        "a.xlsx: columns that are not lotbench's are ignored: 'Notes' and 'Entered'."
    ]


@pytest.mark.parametrize("header, meant", [("varient", "variant"), ("Integer", "integer_sizes")])
def test_a_misspelt_optional_key_is_refused(book, header, meant):
    data = lotbench.load("paper-deterioration").to_dict()
    with pytest.raises(lotbench.InputError, match=f"row 1.*did you mean {meant}"):
        lotbench.load(book([header if key == meant else key for key in data], data.values()))


def test_vertical_layouts(book, tmp_path):
    assert lotbench.load(book(["Parameter", "Value"], *ROW.items())) == BRACKET
    units = dict.fromkeys(MINUTES, "min") | {"due_date": "h"}
    rows = [[k, v, units.get(k), "a remark"] for k, v in (ROW | {"due_date": 8}).items()]
    assert lotbench.load(book(*rows)) == BRACKET
    shop = lotbench.load("paper-flow-shop-2")
    lines = [[k, *v] if isinstance(v, list) else [k, v] for k, v in shop.to_dict().items()]
    (tmp_path / "a.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    assert lotbench.load("a.csv") == shop


def test_a_sheet_or_a_good_row_can_be_picked(book, cli, tmp_path):
    unfinished = (ROW | {"name": "Hinge", "due_date": None}).values()
    book(*table(), unfinished, **{"Week 2": table(name="Lever")})
    assert lotbench.load("a.xlsx", "Bracket") == BRACKET
    assert lotbench.load("a.xlsx#Week 2").name == "Lever"
    assert "due_date is missing" in cli("solve", "a.xlsx").err
    assert "did you mean Week 2" in cli("solve", "a.xlsx#Week 3").err
    (tmp_path / "c.toml").write_text('instances = ["a.xlsx#Week 2"]\nalgorithms = ["ga"]')
    assert "Instances: Lever" in cli("run", "c.toml", "--dry-run").out


def test_an_order_book_with_units_totals_and_a_hidden_row(book, cli):
    def hide(workbook):
        workbook["Orders"].row_dimensions[4].hidden = True

    book(
        ["model", "capacity", "items", "orders"],
        ["batch-processor", 50, "Items", "Orders"],
        Items=[["name", "Processing time [min]", "Setup time (s)"], ["A", 30, 90]],
        Orders=[
            ["customer", "item", "quantity", "due date"],
            [None, None, "pcs", "h"],
            ["Acme", "A", 70, 8],
            ["Acme", "A", 30, 16],
            ["Total", None, "=SUM(C3:C4)"],
        ],
        edit=hide,
    )
    instance, said = lotbench.load("a.xlsx"), cli("solve", "a.xlsx").err
    assert (instance.due_dates, instance.items[0].processing_time) == ((28_800, 57_600), 1800)
    parts = (
        "converted to s",
        "totals: a.xlsx, sheet Orders, row 5",
        "hidden: a.xlsx, sheet Orders, row 4",
    )
    assert [part in said for part in parts] == [True] * 3


def test_units_in_headers(book):
    headers = MINUTES | {"parts": "Parts (pcs)", "learning_rate": "Learning rate (%)"}
    assert lotbench.load(book(*table(headers, learning_rate=85))) == BRACKET
    assert lotbench.load(book(*table({"setup_time": "Setup time (min)"}))) == BRACKET


@pytest.mark.parametrize(
    "renamed, changes, message",
    [
        ({"learning_rate": "Learning rate (%)"}, {}, "0.85: is ambiguous.*write 85"),
        ({"due_date": "Due date (h)", "setup_time": "Setup time (min)"}, {}, "has no unit"),
        (MINUTES | {"due_date": "Due date (days)"}, {}, "cannot be converted"),
        ({"parts": "Parts (thousands)"}, {}, "cannot be read in the unit 'thousands'"),
        ({}, {"due_date": datetime.datetime(2027, 1, 15, 16)}, "'2027-01-15 16:00:00': is a date"),
        ({}, {"setup_time": datetime.time(0, 20)}, "'0:20:00': is a clock time.*20 if that is min"),
        ({}, {"setup_time": "1:30"}, "90 if that is minutes"),
        ({}, {"name": "#REF!"}, "error value"),
        ({}, {"name": "=B7"}, "'=B7': is a formula that was never calculated"),
    ],
)
def test_what_cannot_be_read_with_certainty_is_shown_as_its_user_sees_it(
    book, renamed, changes, message
):
    with pytest.raises(lotbench.InputError, match=message):
        lotbench.load(book(*table(renamed, **changes)))


def test_a_hidden_sheet_and_a_time_as_a_percentage_are_never_silent(book, cli):
    def edit(workbook):
        workbook["Old"].sheet_state = "hidden"
        workbook["Old"]["F2"].number_format = "0%"

    said = cli("solve", book(["notes"], Old=table(), edit=edit)).err
    assert ["hidden: a.xlsx, sheet Old" in said, "setup_time: 2000% is 20" in said] == [True, True]


def test_a_table_is_written_by_its_suffix_and_text_stays_text(book, cli):
    items = [{"name": "=1+1", "processing_time": 1, "setup_time": 1}]
    orders = [{"item": "=1+1", "quantity": 2, "due_date": 9}]
    oven = lotbench.BatchProcessorInstance(capacity=2, items=items, orders=orders)
    lotbench.run_campaign({"instances": [oven.replace(name="=2+2")], "algorithms": ["random"]}, ".")
    assert cli("export", ".", "--out", "runs.xlsx").status == 0
    cell = openpyxl.load_workbook("runs.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=2+2", "s")


@pytest.mark.parametrize("vertical", [False, True])
def test_merged_cells_hold_their_value_throughout(book, vertical):
    shop = lotbench.generate("flow-shop", parts=10, machines=2, integer_sizes=True)
    data = {}
    for key, value in shop.to_dict().items():
        data |= (
            {f"{key}_{m}": v for m, v in enumerate(value, 1)}
            if isinstance(value, list)
            else {key: value}
        )
    merged = [key for key in data if key.endswith("_2") or key == "integer_sizes"]
    second = data | {"name": "tue"} | dict.fromkeys(merged)
    rows = [list(data), list(data.values()), list(second.values())]

    def merge(workbook):
        for place in (list(data).index(key) + 1 for key in merged):
            ends = (place, 2, place, 3) if vertical else (2, place, 3, place)
            workbook.active.merge_cells(None, *ends)

    name = book(*(zip(*rows) if vertical else rows), edit=merge)
    assert lotbench.load(name, "tue") == shop.replace(name="tue")


def test_a_formula_that_was_never_calculated_is_refused_with_its_cell(book):
    """Some writers store 0 as its value, and ask for a calculation when the file is opened."""
    name = book(*table(min_processing_time="=1+1"))
    with zipfile.ZipFile(name) as file:
        parts = {part: file.read(part) for part in file.namelist()}
    with zipfile.ZipFile(name, "w") as file:
        for part, data in parts.items():
            file.writestr(part, re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", data))
    assert b"fullCalcOnLoad" in parts["xl/workbook.xml"]
    with pytest.raises(lotbench.InputError, match=r"row 2, column H.*formula"):
        lotbench.load(name)


def test_hidden_columns_get_a_notice_and_padding_is_no_percentage(book, cli):
    def edit(workbook):
        workbook.active.column_dimensions["F"].hidden = True
        workbook.active["E2"].number_format = workbook.active["G2"].number_format = "0.0_%"

    done = cli("solve", book(*table(), edit=edit))
    assert (done.status, "hidden" in done.err, "percent" in done.err) == (0, True, False)
    assert lotbench.load("a.xlsx") == BRACKET


def test_a_markdown_fence_is_named(tmp_path):
    rows = "\n".join(",".join(map(str, row)) for row in table())
    (tmp_path / "a.csv").write_text(f"```csv\n{rows}\n```\n")
    with pytest.raises(lotbench.InputError, match="Markdown"):
        lotbench.load(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "matrix",
    [
        [[0, 6], [2, 0]],
        [[None, "A", "B"], ["A", "-", 6], ["B", 2, None]],
        [["from / to", "A", "B"], ["B", 2, 0], ["A", 0, 6]],
    ],
)
def test_a_matrix_goes_by_its_names(book, matrix):
    items = [["name", "parts", "processing_time", "setup_time"], ["A", 2, 1, 1], ["B", 3, 2, 1]]
    main = [
        ["model", "due_date", "items", "changeover_times"],
        ["multi-item", 99, "items", "changes"],
    ]
    assert lotbench.load(book(*main, items=items, changes=matrix)).changeover_times == (
        (0, 6),
        (2, 0),
    )
    matrix = [*matrix[:-1], [*matrix[-1][:-2], "soon", "late"]]
    with pytest.raises(lotbench.InputError, match=f"changes, row {len(matrix)}"):
        lotbench.load(book(*main, items=items, changes=matrix))
