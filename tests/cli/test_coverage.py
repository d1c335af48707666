"""The command in processes of its own: killed, interrupted, and on a Dask cluster on the loopback address."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bayes_whales.cli import main
from bayes_whales.studies.simulation.journal import JOURNAL
from tests.gaussian_stock import model_file

ROOT = Path(__file__).parents[2]
# A background job ignores Ctrl-C, and so would its children, unless they are told otherwise.
LAUNCH = (
    "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "import tests.gaussian_stock; from bayes_whales.cli import main; main()"
)
TRIALS = 100
PATIENCE = 300  # seconds: only a hang should exhaust it


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(each) for each in arguments])
    return stop.value.code


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    stock = model_file(tmp_path_factory.mktemp("stock"))
    return ["coverage", str(stock), "--trials", str(TRIALS), "--draws", "100", "--no-report", "--quiet"]


@pytest.fixture(scope="module")
def unbroken(command, tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    assert run(*command, "--jobs", 1, "--out", out) == 0
    return tables(out)


def tables(out):
    return {name: (out / name).read_text() for name in ("coverage.csv", "trials.csv")}


def start(command, out, *more):
    """The command, once it has saved some trials but not all."""
    process = subprocess.Popen(
        [sys.executable, "-c", LAUNCH, *command, "--out", str(out), *more],
        cwd=ROOT,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    deadline = time.monotonic() + PATIENCE
    while not ((out / JOURNAL).exists() and (out / JOURNAL).read_text().count("\n") > 10):
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return process


def test_a_killed_run_leaves_no_workers_and_resumes_to_the_same_numbers(command, unbroken, tmp_path):
    process = start(command, tmp_path, "--jobs", "2")
    process.kill()
    process.communicate(timeout=PATIENCE)  # returns only when the workers have let go of the pipe too
    assert not (tmp_path / "coverage.csv").exists()
    assert run(*command, "--jobs", 1, "--out", tmp_path) == 0
    assert tables(tmp_path) == unbroken


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
def test_ctrl_c_says_how_to_resume(command, tmp_path):
    process = start(command, tmp_path, "--jobs", "2")
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 130
    assert "the same command resumes" in message
    assert "Traceback" not in message


@pytest.mark.skipif(os.name != "posix", reason="kills a worker by signal")
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(command, unbroken, tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path / "dask",
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim, pid = next(iter(client.run(os.getpid).items()))
        process = start(command, tmp_path / "out", "--scheduler", cluster.scheduler_address)
        process.send_signal(signal.SIGSTOP)  # so that the run is surely midway when the worker dies
        assert not (tmp_path / "out/coverage.csv").exists()
        os.kill(pid, signal.SIGKILL)
        process.send_signal(signal.SIGCONT)
        message = process.communicate(timeout=PATIENCE)[1]
        assert process.returncode == 0, message
        assert victim not in client.nthreads()
    assert tables(tmp_path / "out") == unbroken


def test_set_values_and_the_table(tmp_path, capsys):
    truth = ["--truth", "mean=3", "--truth", "sd=1"]
    assert (
        run(
            "coverage",
            model_file(tmp_path),
            "--trials",
            2,
            *truth,
            "--draws",
            9,
            "--jobs",
            1,
            "--out",
            tmp_path / "out",
        )
        == 0
    )
    printed = capsys.readouterr()
    assert "The truth is mean = 3.0 and sd = 1.0" in printed.err
    assert "90% intervals in 2 trials" in printed.out
    assert (tmp_path / "out/report.html").exists()


def test_many_failures_exit_with_status_3(tmp_path):
    stock = model_file(tmp_path, fail_above=10.001)
    assert (
        run(
            "coverage",
            stock,
            "--methods",
            "ml",
            "--jobs",
            1,
            "--trials",
            9,
            "--no-report",
            "--out",
            tmp_path / "out",
        )
        == 3
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--truth", "fitt"], "did you mean 'fit'"),
        (["--truth", "fit", "--truth", "mean=1"], "give one source"),
        (["--truth-from", "nowhere.toml"], "neither a file nor a shipped stock"),
        (["--methods", "ml-cal"], "none to calibrate"),
    ],
)
def test_bad_input_exits_with_status_2(tmp_path, capsys, arguments, message):
    assert run("coverage", model_file(tmp_path), *arguments, "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
