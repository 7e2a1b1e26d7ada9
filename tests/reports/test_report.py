import csv
import json
import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from urllib.parse import unquote
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest

import lotbench
from lotbench.analysis import curves
from lotbench.analysis.comparison import Comparison
from lotbench.experiments import reproduce
from lotbench.reports import verdict
from lotbench.reports.exports.tables import escape
from tests.support import FAULTY, small

HOSTILE = [
    "<script>document.title='run'</script>",
    "=1+1",
    "@$x^{$ 5% #_& \\end{table}",
    "[-caf\u00e9 \u65e5]",
]


def needs(program):
    """CI installs these, so there a missing one is a failure."""
    missing = not shutil.which(program) and not os.environ.get("CI")
    return pytest.mark.skipif(missing, reason=f"{program} is not installed")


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


@needs("chromium")
def test_the_report_shows_in_a_browser_and_names_stay_text(results, tmp_path):
    page = results.report().read_text()
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert "memetic has the lowest mean gap" in page.partition("</section>")[0]
    assert "ZeroDivisionError" in page
    drawings = [ElementTree.fromstring(unquote(s)) for s in re.findall(r'svg\+xml,([^"]*)', page)]
    assert len(drawings) == 6 + 7
    assert HOSTILE[2] in "".join(drawings[0].itertext())
    off = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in off)]
    flags += ["--window-size=1100,1600", "--dump-dom"]
    flags += [f"--user-data-dir={tmp_path}", f"--screenshot={tmp_path / 'page.png'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    uri = (results.folder / "report.html").as_uri()
    shown = subprocess.run(["chromium", *flags, uri], capture_output=True, text=True, timeout=120)
    assert "<title>&lt;script&gt;" in shown.stdout
    lower = matplotlib.image.imread(tmp_path / "page.png")[800:, :, :3]
    assert (np.ptp(lower, axis=2) > 0.3).sum() > 1000  # the coloured curves are there


def test_a_partial_campaign_has_a_report_that_says_so(results, tmp_path):
    folder = shutil.copytree(results.folder, tmp_path / "partial")
    for cut in ("rowid > 9", "1"):
        with closing(sqlite3.connect(folder / "results.sqlite")) as connection, connection:
            connection.execute(f"DELETE FROM runs WHERE {cut}")
        assert "is not finished" in lotbench.open_results(folder).report().read_text()


def test_curves_end_at_the_tables_means_and_failed_runs_reach_no_target(results):
    comparison = Comparison(results._contents)
    by_evaluations, by_time, ecdf = curves.progress(
        results._contents, comparison, verdict.find(comparison).block
    )
    for standing in comparison.tables("learning")[0].standings:
        ends = by_evaluations[standing.algorithm].y[-1], by_time[standing.algorithm].y[-1]
        assert ends == pytest.approx((standing.mean,) * 2, abs=1e-6)
    assert ecdf["raises"].y.max() == 0 < ecdf["memetic"].y[-1]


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
    assert re.search(r"1 & memetic & \\textbf\{", tables)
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


def test_the_papers_are_reproduced(cli):
    done = cli("reproduce")
    assert done.status == 0
    assert re.search(r"N = 1 +1,508,331.0 +1,828,729.\d+ +differs", done.out)
    assert re.search(r"alpha = 50 +3,536 +3,522.371 +improved on", done.out)


def test_a_figure_outside_its_tolerance_fails_the_command(cli, monkeypatch):
    monkeypatch.setattr(
        reproduce, "_compute", lambda entry: 1.01 * (entry.expected or entry.printed)
    )
    done = cli("reproduce")
    assert (done.status, done.out.count("OUTSIDE")) == (1, 139)
