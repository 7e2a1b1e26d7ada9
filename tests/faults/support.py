"""Users' files that once gave a wrong result or a false message. Each now gives the right one."""

import json

from tests.support import DATA

FAULTS = DATA / "faults"


def solved(cli, *arguments):
    done = cli("solve", *arguments, "--json")
    assert done.out, done.err
    return json.loads(done.out) | {"err": done.err}
