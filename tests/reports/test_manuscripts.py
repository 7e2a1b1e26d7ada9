"""What goes into a paper: Word files, LaTeX tables and exported figures."""

import html
import subprocess
from xml.etree import ElementTree

import docx
import pytest
from PIL import Image

import lotbench
from lotbench.wording import percent
from tests.support import EXAMPLES, needs

AWKWARD = "<w:b/> & {TOC} =1+1"
ALGORITHMS = ["lagrange", "exact", "memetic", {"name": "random", "label": AWKWARD}]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    campaign = {"instances": ["small-learning-[123]"], "algorithms": ALGORITHMS, "seeds": 2}
    return lotbench.run_campaign(campaign | {"evaluations": 300}, tmp_path_factory.mktemp("paper"))


def tables_of(path):
    return [
        [[cell.text for cell in row.cells] for row in table.rows]
        for table in docx.Document(path).tables
    ]


def test_a_word_file_has_each_algorithms_value_and_batches_in_one_table(results, cli):
    assert cli("export", results.folder, "--out", "paper.docx").status == 0
    [table] = [rows for rows in tables_of("paper.docx") if rows[0][:2] == ["instance", "figure"]]
    assert sorted(table[0][3:]) == sorted(["lagrange", "exact", "memetic", AWKWARD])
    means = results.frame().groupby(["instance", "algorithm"])[["flow_time", "batches"]].mean()
    assert len(table) == 1 + 3 * 3
    for values, counts in zip(table[1::3], table[2::3]):
        for label, value, count in zip(table[0][3:], values[3:], counts[3:]):
            mean = means.loc[values[0], label]
            assert (value, float(count)) == (f"{mean.flow_time:,.2f}", mean.batches)
        assert values[2] == f"{means.loc[values[0], 'exact'].flow_time:,.2f}*"


@needs("soffice")
@needs("pdftotext")
def test_libreoffice_shows_every_caption_with_its_number(results, cli, tmp_path):
    cli("export", results.folder, "--format", "docx", "--out", "paper.docx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--convert-to", "pdf", "paper.docx"], timeout=300, check=True
    )
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], text=True)
    document = docx.Document("paper.docx")
    for kind, parts in (("Table", document.tables), ("Figure", document.inline_shapes)):
        assert len(parts) > 1
        assert all(f"{kind} {number + 1}." in text for number in range(len(parts)))


def test_a_schedule_is_one_table_in_word_and_in_latex(cli, tmp_path):
    for name in ("plan.docx", "plan.tex"):
        assert cli("solve", EXAMPLES / "orders.xlsx", "--out", name).status == 0
    [table] = tables_of("plan.docx")
    assert (sum(int(row[2] or 0) for row in table[1:]), table[-1][-1]) == (30, "2026-04-06 16:00")
    assert len(docx.Document("plan.docx").inline_shapes) == 1
    latex = (tmp_path / "plan.tex").read_text()
    assert latex.count(r"\begin{table}") == 1
    assert all(" & ".join(row) in latex for row in table[1:])


def test_the_table_by_n_marks_only_proofs(cli):
    options = ["--vary", "batches=1,2", "--algorithm", "exact,lagrange", "--jobs", 1]
    assert cli("sweep", "paper-learning", *options, "--out", "n.docx").status == 0
    [table] = tables_of("n.docx")
    assert table[1] == ["1", "12.500", "12.500*", "0.000", "12.500", "0.000"]
    assert table[2][2] == "10.353*"


def test_exported_figures_are_fit_for_print(results, cli, tmp_path):
    for kind in ("png", "svg"):
        cli("export", results.folder, "--format", kind, "--out", kind)
    resolutions = {round(Image.open(path).info["dpi"][0]) for path in tmp_path.glob("png/**/*.png")}
    assert resolutions == {300}
    curves = ElementTree.parse(tmp_path / "svg" / "learning-gap-by-evaluations.svg")
    drawn = " ".join("".join(text.itertext()) for text in curves.iterfind(".//{*}text"))
    assert ("gap to" in drawn, "instances" in drawn) == (True, False)  # an axis, and the caption


def test_a_report_opens_with_the_published_heuristics(results):
    page = results.report().read_text(encoding="utf-8")
    opening = page[page.index("<table") : page.index("</table>")]
    gap = results.frame().query("algorithm == 'lagrange'").gap_percent.mean()
    assert all(text in opening for text in ("authors", f">{html.escape(percent(gap))}<"))
    assert "memetic" not in opening
