import shutil

import pytest

from lotbench import errors
from tests.faults.support import FAULTS


@pytest.fixture
def within(tmp_path):
    """Copies a folder of the inputs into the one where the command runs."""
    errors.warned.clear()
    return lambda folder: shutil.copytree(FAULTS / folder, tmp_path, dirs_exist_ok=True)
