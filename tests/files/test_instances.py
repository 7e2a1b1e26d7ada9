import contextlib
import json

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotbench
from lotbench import limits
from lotbench.files.writers import FORMATS, instance_files, write_file
from tests import strategies
from tests.support import EXAMPLES

CLEAN = (
    "name,model,parts,due_date,processing_time,setup_time,learning_rate,"
    "min_processing_time,max_processing_time,forgetting_time\n"
    "Pr\u00e8sse,learning,60,400,1.5,2,0.85,0.4,3,30\n"
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
PRESS = lotbench.load(EXAMPLES / "press.toml").replace(name="Pr\u00e8sse")
TOML = 'name = "Pr\u00e8sse"\n' + (EXAMPLES / "press.toml").read_text()


def read(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return lotbench.load(folder / name)


@pytest.mark.parametrize(
    "name, content",
    [
        ("a.csv", CLEAN),
        ("a.csv", CLEAN.encode("utf-8-sig")),
        ("a.csv", CLEAN.encode("utf-16")),
        ("a.csv", CLEAN.encode("utf-16-be")),
        ("a.csv", CLEAN.replace("\n", "\r\n").encode("cp1252")),
        ("a.csv", GERMAN),
        ("a.csv", "sep=;\n" + GERMAN),
        ("a.tsv", CLEAN.replace(",", "\t")),
        ("a.csv", "Press shop, week 3\n\n" + CLEAN.replace("\n", "\n,,,\n")),
        ("a.csv", CLEAN.replace("due_date", " Due Date ").replace(",learning,", ", LEARNING ,")),
        ("a.csv", CLEAN.replace(",60,", ",60.0,").replace("0.85", "85%")),
        ("a.csv", CLEAN.replace("\u00e8", "e\u0300")),
        ("a.toml", TOML.encode("utf-16")),
        ("a.toml", TOML.replace("parts = 60", "Parts = 60.0").encode("cp1252")),
        ("a.JSON", json.dumps(PRESS.to_dict()).encode("utf-8-sig")),
    ],
)
def test_a_file_as_it_is_really_saved_reads_like_a_clean_one(tmp_path, name, content):
    assert read(tmp_path, name, content) == PRESS


@pytest.mark.parametrize(
    "name, content, message",
    [
        (
            "a.csv",
            GERMAN.replace(";400;", ";10.000;"),
            "row 2, column D: due_date = '10.000': is ambiguous",
        ),
        ("a.csv", CLEAN.replace("0.85", "90"), "row 2, column G: learning_rate = 90.*write 0.9"),
        (
            "a.csv",
            CLEAN.replace("setup_time", "setup_tme"),
            "row 1, column F: unknown key.*setup_time",
        ),
        (
            "a.csv",
            CLEAN.replace("setup_time", "Parts"),
            "column F: the key 'Parts' repeats column C",
        ),
        ("a.csv", CLEAN.replace("1.5", "1,5"), "column K: '30' stands under no header"),
        ("a.csv", CLEAN.replace(",60,", ",60.5,"), "parts = 60.5: must be a whole number"),
        ("a.toml", TOML.replace("= 400", "= nan"), "due_date = nan"),
        ("a.toml", TOML.replace("= 400", "= inf"), "due_date = inf"),
        ("a.toml", TOML.replace("= 400", "= -4"), "due_date = -4"),
        ("a.toml", TOML.replace("= 60", "= 1e12"), "from 1 to 100,000"),
        ("a.toml", TOML.replace("= 60", "= true"), "parts = True"),
        ("a.toml", TOML.replace('"learning"', '"lerning"'), "did you mean learning"),
        ("a.toml", TOML + "parts = 5\n", "a key is repeated"),
        ("a.json", json.dumps(PRESS.to_dict())[:-1] + ', "parts": 5}', "parts is repeated"),
        ("a.json", "[" * 100_000, "nested more than 20 deep"),
        ("a.xlsx", "no workbook", "cannot be read as an xlsx"),
        ("a.toml", "", "is empty"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_is_named_with_its_place(tmp_path, name, content, message):
    with pytest.raises(lotbench.InputError, match=f"(?s){name}.*{message}"):
        read(tmp_path, name, content)


def test_all_the_faults_of_a_file_come_together(tmp_path):
    rows = "a,learning,0,400,1.5,2,0.85,0.4,3,30\nb,learning,5,soon,1.5,2,2,0.4,3,30\n"
    with pytest.raises(lotbench.InputError) as caught:
        read(tmp_path, "a.csv", CLEAN + rows)
    places = [fault.split(": ")[0].partition(", ")[2] for fault in caught.value.faults]
    assert places == ["row 3, column C", "row 4, column D", "row 4, column G"]


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with pytest.raises(lotbench.InputError, match="limit of 20 MB"):
        read(tmp_path, "a.json", b" " * (limits.FILE_BYTES + 1))


def test_a_workbook_may_have_a_title_and_typed_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Press shop"], [], list(PRESS.to_dict()), list(PRESS.to_dict().values())):
        book.active.append(row)
    book.create_sheet("notes").append(["measured in March"])
    book.save(tmp_path / "a.xlsx")
    assert lotbench.load(tmp_path / "a.xlsx") == PRESS


@given(
    st.lists(strategies.instances(True, False), min_size=1, max_size=3), st.sampled_from(FORMATS)
)
def test_what_is_written_reads_back_the_same(tmp_path_factory, instances, kind):
    instances = [i.replace(name=f"=caf\u00e9, {n}") for n, i in enumerate(instances)]
    instances = instances[:1] if kind in ("toml", "json") else instances
    path = tmp_path_factory.mktemp("written") / f"a.{kind}"
    for file, content in instance_files(instances, path).items():
        write_file(file, content)

    def digits(found):  # a workbook holds 16 of them
        exact = kind != "xlsx"
        text = json.dumps([instance.to_dict() for instance in found])
        return json.loads(
            text, parse_float=float if exact else lambda x: pytest.approx(float(x), 1e-15)
        )

    assert [i.to_dict() for i in lotbench.load_all(path)] == digits(instances)


@settings(max_examples=500)
@given(
    st.sampled_from(
        [
            ("a.csv", CLEAN),
            ("a.csv", GERMAN),
            ("a.toml", TOML),
            ("a.json", json.dumps(PRESS.to_dict())),
        ]
    ),
    st.integers(0, 250),
    st.integers(0, 8),
    st.binary(max_size=6) | st.text('0123456789.,;e-%"[]{}\n=', max_size=8).map(str.encode),
)
def test_a_mangled_file_gives_an_instance_or_a_message(tmp_path, sample, at, length, noise):
    name, data = sample[0], sample[1].encode()
    with contextlib.suppress(lotbench.InputError):
        instance = read(tmp_path, name, data[:at] + noise + data[at + length :])
        assert instance == instance.replace()
