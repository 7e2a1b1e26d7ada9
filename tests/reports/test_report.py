import csv
import html
import json
import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest

import lotbench
from lotbench.analysis.findings import findings
from lotbench.analysis.study import Study
from lotbench.experiments.store.reader import read
from lotbench.reports import looks
from lotbench.reports.exports.latex import escape
from tests.support import FAULTY, needs, small

HOSTILE = [
    "<script>document.title='run'</script>",
    "=1+1",
    "@$x^{$ 5% #_& \\end{table}",
    "[-caf\u00e9 \u65e5]",
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    instances = [small("learning", seed, parts=20 + 5 * seed, tight=seed == 6) for seed in range(7)]
    instances[:4] = [i.replace(name=name) for i, name in zip(instances, HOSTILE)]
    algorithms = [
        "memetic",
        "lagrange",
        "raises",
        *({"name": "random", "label": n} for n in HOSTILE),
    ]
    campaign = {
        "name": HOSTILE[0],
        "instances": instances,
        "algorithms": algorithms,
        "plugins": [FAULTY],
    }
    return lotbench.run_campaign(
        campaign | {"seeds": 2, "evaluations": 400}, tmp_path_factory.mktemp("report")
    )


PROBE = """
const frame = document.querySelector("iframe"), page = frame.contentDocument, seen = {};
const heading = (t) => [...page.querySelectorAll("th button")].find((b) => b.textContent === t);
const rows = heading("mean rank").closest("table").tBodies[0].rows;
const names = () => [...rows].map((row) => row.cells[1].textContent);
heading("mean rank").click(); heading("mean rank").click(); seen.reversed = names();
heading("mean").click(); seen.rising = names(); heading("mean").click(); seen.falling = names();
page.querySelector(".legend button[value=none]").click();
for (const box of [...page.querySelectorAll(".legend input")].slice(0, 2)) box.click();
const lines = [...page.querySelectorAll(".series")].filter((g) => g.getBoundingClientRect().width);
seen.shown = [...new Set(lines.map((g) => g.dataset.series))].sort();
for (const part of page.querySelectorAll("details")) part.open = true;
frame.contentWindow.dispatchEvent(new Event("resize"));
seen.unnoticed = [...page.querySelectorAll(".scroll")].filter(
  (d) => d.scrollWidth > d.clientWidth + 1 && d.previousElementSibling.hidden).length;
seen.overflow = page.documentElement.scrollWidth > 1300;
seen.title = page.title;
let link;
frame.contentWindow.HTMLAnchorElement.prototype.click = function () { link = this.href; };
page.querySelector(".curves button.save").click();
const text = decodeURIComponent(link.slice(link.indexOf(",") + 1));
const saved = new DOMParser().parseFromString(text, "image/svg+xml");
const ticked = page.querySelector(".legend input:checked").name;
seen.saved = !saved.querySelector("parsererror");
seen.saved &&= saved.documentElement.textContent.includes(ticked);
frame.width = 420;
frame.getBoundingClientRect();
seen.overflow ||= page.documentElement.scrollWidth > 420;
document.body.textContent = JSON.stringify(seen);
"""


def test_the_report_needs_nothing_else_and_names_stay_text(results):
    page = results.report().read_text()
    assert page.count("<script") == 1
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert page.count("memetic ranks first") == 1
    assert "ZeroDivisionError" in page
    assert "pop_size = 16" in page
    gantts = [ElementTree.fromstring(unquote(s)) for s in re.findall(r'svg\+xml,([^"]+)', page)]
    assert sum(HOSTILE[2] in "".join(chart.itertext()) for chart in gantts) == 1


@needs("chromium")
def test_in_a_browser_tables_sort_and_curves_switch(results, tmp_path):
    results.report(tmp_path / "report.html")
    (tmp_path / "probe.html").write_text(
        f"<script>function probe() {{{PROBE}}}</script>"
        '<iframe src="report.html" width="1300" height="900" onload="probe()"></iframe>'
    )
    off = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in off)]
    flags += ["--allow-file-access-from-files", "--dump-dom", f"--user-data-dir={tmp_path / 'u'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    uri = (tmp_path / "probe.html").as_uri()
    shown = subprocess.run(["chromium", *flags, uri], capture_output=True, text=True, timeout=120)
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", shown.stdout)[1]))
    assert (seen["reversed"][0], seen["reversed"][-1]) == ("raises", "memetic")
    assert seen["rising"][0] == seen["falling"][0] == "memetic"  # the only mean over all runs
    assert (seen["shown"], seen["unnoticed"], seen["overflow"]) == (["0", "1"], 0, False)
    assert seen["saved"]
    assert seen["title"] == f"{HOSTILE[0]}: lotbench report"


def test_a_partial_campaign_has_a_report_that_says_so(results, tmp_path):
    folder = shutil.copytree(results.folder, tmp_path / "partial")
    for cut in ("rowid > 9", "1"):
        with closing(sqlite3.connect(folder / "results.sqlite")) as connection, connection:
            connection.execute(f"DELETE FROM runs WHERE {cut}")
        assert "is not finished" in lotbench.open_results(folder).report().read_text()


def test_the_tables_figures_are_those_of_the_csv(results):
    frame = results.frame()
    sound = frame[frame.status.isin(["feasible", "optimal"])].groupby("algorithm").gap_percent
    [finding] = findings(Study(read(results.folder)))
    for key, expected in (("mean", sound.mean()), ("worst", sound.max()), ("sd", sound.std())):
        assert finding.standings[key].dropna().to_dict() == pytest.approx(expected.to_dict())
    assert set(frame.parts) == set(range(20, 55, 5))


def test_a_published_value_is_named_beside_its_schedule(tmp_path):
    campaign = {"instances": ["paper-deterioration"], "algorithms": ["full-sweep"]}
    page = lotbench.run_campaign(campaign, tmp_path).report().read_text()
    assert "3,522.371 (best known), published variant; 3,775.48" in page
    assert not re.search("Mean final gap by|Final gaps|A band|in brackets", page)


def test_no_name_in_the_csv_can_run_as_a_formula(results, cli):
    rows = list(csv.DictReader(cli("export", results.folder, "--format", "csv").out.splitlines()))
    assert [float(row["flow_time"] or 0) for row in rows] == [
        r.flow_time or 0 for r in results.rows
    ]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row.values())
    assert "'=1+1" in {row["algorithm"] for row in rows}


@needs("pdflatex")
def test_the_latex_tables_compile(results, cli, tmp_path):
    tables = cli("export", results.folder, "--format", "latex").out
    assert re.search(r"1 & memetic & [\d.]+ & 14/14 & \\textbf\{", tables)
    labels = re.findall(r"\\label\{(.*?)\}", tables)
    assert len(set(labels)) == tables.count("\\begin{table}")
    everything = escape("".join(map(chr, range(32, 0x3D0))))
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    document = preamble + tables + everything + r"\end{document}"
    (tmp_path / "paper.tex").write_text(document)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"], capture_output=True
    )
    assert done.returncode == 0, (tmp_path / "paper.log").read_text(errors="replace")[-2000:]


def test_every_ioh_run_starts_at_evaluation_one_and_ends_at_its_result(results, cli, tmp_path):
    assert cli("export", results.folder, "--format", "ioh", "--out", "ioh").status == 0
    found = []
    for path in (tmp_path / "ioh").glob("*/*.json"):
        about = json.loads(path.read_text())
        assert about["version"] == "0.3.3"
        for run in (
            (path.parent / about["scenarios"][0]["path"])
            .read_text()
            .split("evaluations raw_y\n")[1:]
        ):
            assert run.startswith("1 ")
            found.append(
                (about["function_name"], about["algorithm"]["name"], float(run.split()[-1]))
            )
    expected = [
        (r.instance, r.algorithm, np.inf if r.failed else r.flow_time or np.inf)
        for r in results.rows
    ]
    assert sorted(found) == sorted(expected)


def test_figures_are_exported_inside_their_folder(results, cli, tmp_path):
    assert cli("export", results.folder, "--format", "pdf", "--out", "figures").status == 0
    assert [path.read_bytes()[:4] for path in (tmp_path / "figures").iterdir()] == [b"%PDF"] * 13


@needs("pdflatex")
@needs("pdftotext")
def test_every_row_of_long_and_wide_tables_is_in_the_pdf_within_the_margins(cli, tmp_path):
    instances = [
        small("learning", seed, parts=6).replace(name=f"a-long-name-of-shop-{seed}x")
        for seed in range(80)
    ]
    algorithms = [
        {"name": ("random", "annealing")[n % 2], "label": f"a_rather_long_label_{n}"}
        for n in range(12)
    ]
    lotbench.run_campaign(
        {"instances": instances, "algorithms": algorithms, "evaluations": 3}, "out"
    )
    tables = cli("export", "out", "--format", "latex").out
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}%s\end{document}"
    (tmp_path / "paper.tex").write_text(document % tables)
    subprocess.run(
        ["pdflatex", "-interaction=batchmode", "paper.tex"], check=True, capture_output=True
    )
    assert not re.findall(
        "Overfull.*|Float too large.*", (tmp_path / "paper.log").read_text(errors="replace")
    )
    text = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], text=True)
    assert {int(seed) for seed in re.findall(r"shop-(\d+)x", text)} == set(range(80))


def test_twelve_algorithms_differ_on_white_and_in_grey_and_the_users_stands_out():
    labels = [*looks.USUAL, "mine"]
    chosen = looks.looks_for(labels, {label: {"plugin": label == "mine"} for label in labels})
    assert (
        len({look.colour for look in chosen.values()})
        == len({look.marker for look in chosen.values()})
        == 12
    )
    for look in chosen.values():
        red_green_blue = np.array([int(look.colour[at : at + 2], 16) / 255 for at in (1, 3, 5)])
        luminance = ((red_green_blue + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]
        assert 1.05 / (luminance + 0.05) >= 3
    assert max(chosen, key=lambda label: chosen[label].line()["lw"]) == "mine"


def test_only_the_users_algorithm_is_black_however_many_there_are():
    labels = [*looks.USUAL, *(f"rival-{number}" for number in range(20)), "mine"]
    chosen = looks.looks_for(labels, {label: {"plugin": label == "mine"} for label in labels})
    assert [label for label, look in chosen.items() if look.colour == "#000000"] == ["mine"]
    assert len({(look.colour, look.marker) for look in chosen.values()}) == len(labels)
