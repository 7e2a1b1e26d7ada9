import re

import pytest

from lotbench.experiments import reproduce


@pytest.mark.slow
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
