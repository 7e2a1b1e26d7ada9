import json
import os
import shutil
import socket
import subprocess
import sys

import pytest

import lotbench
from tests.support import EXAMPLES, FAULTY, comparable, wait_until


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, in a folder of their own."""
    home = tmp_path / "cluster"
    home.mkdir()
    patience = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}

    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        listen = ["--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(
            [*command, *listen], cwd=home, env=patience, stderr=subprocess.DEVNULL
        )

    processes = [start("scheduler", "--port", "0", "--scheduler-file", "address.json")]
    try:
        wait_until(
            lambda: (
                (home / "address.json").exists()
                and (home / "address.json").read_text().endswith("}")
            )
        )
        address = json.loads((home / "address.json").read_text())["address"]
        processes += [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]

        def add_worker():
            processes.append(start("worker", address, "--nthreads", "1", "--no-nanny"))

        yield address, processes[1:], add_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_same_results(cluster, tmp_path):
    from distributed import Client

    address, workers, add_worker = cluster
    with Client(address) as client:
        client.wait_for_workers(2, timeout=120)
    own = shutil.copytree(EXAMPLES, tmp_path / "own")
    (own / "helped.py").write_text(
        "import lotbench\n@lotbench.algorithm('helped')\ndef helped(run):\n"
        "    import my_search\n    my_search.my_search(run)\n"
    )
    campaign = {
        "instances": [own / "press.toml", own / "constant_time.csv"],
        "algorithms": ["annealing", "helped"],
        "plugins": [own / "helped.py", own / "constant_time.py"],
        "seeds": 4,
        "evaluations": 1500,
    }
    local = lotbench.run_campaign(campaign, tmp_path / "local")

    def meddle(stage, done, total):
        shutil.rmtree(own, ignore_errors=True)  # the workers cannot have read the client's files
        if (stage, done) == ("runs", 8):
            workers[0].kill()

    remote = lotbench.run_campaign(
        campaign, tmp_path / "remote", scheduler=address, progress=meddle
    )
    assert workers[0].poll() == -9
    assert comparable(remote) == comparable(local)
    assert {row.status for row in remote.rows} == {"feasible"}

    faulty = {
        "instances": ["paper-learning"],
        "algorithms": ["segfaults", "slow"],
        "plugins": [FAULTY],
        "evaluations": 10,
    }
    rows = lotbench.run_campaign(faulty, tmp_path / "faulty", scheduler=address).rows
    assert [row.status for row in rows] == ["crashed", "feasible"]

    (tmp_path / "deadly.py").write_text(
        "import os, lotbench\n"
        "lotbench.algorithm('deadly')(lambda run: os.kill(os.getppid(), 9) or os._exit(1))\n"
    )
    add_worker(), add_worker()  # it costs one worker, and another when it is tried alone
    deadly = faulty | {"algorithms": ["deadly", "random"], "plugins": [tmp_path / "deadly.py"]}
    rows = lotbench.run_campaign(deadly, tmp_path / "deadly", scheduler=address).rows
    assert [(row.status, "worker" in row.message) for row in rows] == [
        ("crashed", True),
        ("feasible", False),
    ]


def test_an_unreachable_scheduler_is_bad_input(cli, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = cli("run", "small", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert (done.status, "cannot be reached" in done.err) == (2, True)
    assert not (tmp_path / "results").exists()
