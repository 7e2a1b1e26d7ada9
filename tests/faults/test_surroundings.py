"""Machines with an old locale, no file locks, few fonts, or a cache that cannot be written."""

import errno
import os
import subprocess
import sys

import pytest

import lotbench
from lotbench.reports import fonts
from tests.support import COMMAND, needs, write_campaign

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it is set up with Linux's tools")


def command(folder, *arguments, before=(), **variables):
    return subprocess.run(
        [*before, COMMAND, *arguments],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        encoding="latin-1",
    )


@on_linux
def test_a_campaign_ends_where_file_names_are_latin_1(within, tmp_path):
    within("surroundings")
    locale = "de_DE.ISO-8859-1"
    made = subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / locale])
    if made.returncode and not os.environ.get("CI"):
        pytest.skip("the sources of locales are not installed")
    run = "run", "polish.toml", "--out", "out", "--jobs", "1", "--no-report"
    for _ in ("the first time", "on resuming"):
        done = command(tmp_path, *run, LOCPATH=tmp_path, LC_ALL=locale)
        assert done.returncode == 0, done.stderr
    assert lotbench.open_results(tmp_path / "out").rows[0].status == "feasible"


@on_linux
@needs("gcc")
@pytest.mark.parametrize("error", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_named_as_the_cause(within, tmp_path, error):
    within("surroundings")
    library = tmp_path / "nolock.so"
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, tmp_path / "nolock.c"], check=True)
    campaign = write_campaign(tmp_path, instances=["paper-learning"], algorithms=["lagrange"])
    lotbench.run_campaign(campaign, tmp_path / "share" / "old")
    mount = {"LD_PRELOAD": library, "NOLOCK_DIR": tmp_path / "share", "NOLOCK_ERRNO": error}
    for arguments in (("run", campaign, "--out", "share/new"), ("export", "share/old")):
        done = command(tmp_path, *arguments, **mount)
        assert (done.returncode, "has no locks" in done.stderr) == (2, True), done.stderr


def pictures_of_two_names(cli, folder):
    """The chart of an instance with Japanese names, and that with the two names exchanged."""
    text = (folder / "japanese.toml").read_text(encoding="utf-8")
    exchanged = text.replace("歯車", "?").replace("軸受", "歯車").replace("?", "軸受")
    (folder / "exchanged.toml").write_text(exchanged + 'name = "japanese"\n', encoding="utf-8")
    said = ""
    for name in ("japanese", "exchanged"):
        said += cli("solve", f"{name}.toml", "--plot", f"{name}.png").err
    return (folder / "japanese.png").read_bytes(), (folder / "exchanged.png").read_bytes(), said


def test_an_installed_font_draws_the_letters_that_matplotlibs_own_lacks(cli, within, tmp_path):
    within("surroundings")
    first, second, said = pictures_of_two_names(cli, tmp_path)
    if "no installed font" in said and not os.environ.get("CI"):
        pytest.skip("no Japanese font is installed")
    assert (first != second, "font" in said) == (True, False)


def test_without_such_a_font_there_is_a_warning(cli, within, tmp_path, monkeypatch):
    within("surroundings")
    monkeypatch.setattr(fonts, "_installed_fonts", list)
    assert "no installed font has the letters" in pictures_of_two_names(cli, tmp_path)[2]


@on_linux
@pytest.mark.slow
def test_a_warm_cache_is_read_even_if_it_cannot_be_written(tmp_path):
    cache = tmp_path / "cache"
    solve = "solve", "medium-learning-1", "--algorithm", "memetic", "--evaluations", "50000"
    assert "happens once" in command(tmp_path, *solve, LOTBENCH_CACHE=cache).stderr
    subprocess.run(["chmod", "-R", "a-w", cache], check=True)
    as_mortal = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    try:
        assert subprocess.run([*as_mortal, "touch", cache / "x"], capture_output=True).returncode
        done = command(tmp_path, *solve, before=as_mortal, LOTBENCH_CACHE=cache)
    finally:
        subprocess.run(["chmod", "-R", "u+w", cache], check=True)
    assert (done.returncode, "happens once" in done.stderr) == (0, False), done.stderr
