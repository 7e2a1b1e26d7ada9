import json

import pytest

from tests import pins

CASES = pins.cases()
PINNED = json.loads(pins.FILE.read_text())


@pytest.mark.parametrize("name", CASES)
def test_a_result_changes_only_with_a_declared_version(name):
    """If this fails, raise the version of what changed, and run ``python -m tests.pins``."""
    found, pinned = pins.pin(*CASES[name]), PINNED[name]
    assert found["versions"] == pinned["versions"]
    if not pins.agrees(found, pinned) and found["libraries"] != pinned["libraries"]:
        pytest.skip("it differs, but was pinned with other versions of its library")
    assert pins.agrees(found, pinned)
