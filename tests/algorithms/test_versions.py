import json

import pytest

from tests import pins

CASES = pins.cases()
PINNED = json.loads(pins.FILE.read_text())


@pytest.mark.parametrize("name", CASES)
def test_a_result_changes_only_with_a_declared_version(name):
    """If this fails, raise the version of what changed, and run ``python -m tests.pins``."""
    found = pins.pin(*CASES[name])
    if found["libraries"] != PINNED[name]["libraries"]:
        pytest.skip("it was pinned with other versions of its library")
    assert found == PINNED[name]
