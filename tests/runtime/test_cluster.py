import importlib
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import simval
from simval.acquisition.directions import uniform_directions
from simval.acquisition.protocol import Protocol
from simval.commands.replay import replay
from simval.commands.simulate import simulate
from simval.parallel import open_workers
from simval.runtime import cluster, stamps

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::simval.SimvalWarning")

PROTOCOL = Protocol.from_b(uniform_directions(10), 1500, 30, 10)
LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
STUDY = {
    "substrates": ["hexagonal"],
    "protocols": ["noddi"],
    "models": ["BallStick", "ZeppelinStick"],
    "repeats": 8,
    "walk": {"walkers": 800},
}
WALK_A_BLOCK = "simval.walk.simulate._walk_block"
FIT_A_BLOCK = "simval.fitting.least_squares.fit._fit_block"


@pytest.fixture(scope="module")
def two_processes():
    with (
        distributed.LocalCluster(n_workers=2, **LOCAL) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(two_processes):
    try:
        two_processes.wait_for_workers(2, timeout=30)
    except TimeoutError:
        # On a busy machine, Dask may fail to restart a worker that an earlier test killed.
        two_processes.cluster.scale(len(two_processes.cluster.worker_spec) + 1)
        two_processes.wait_for_workers(2, timeout=120)
    return two_processes


@pytest.fixture
def no_workers():
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOCAL) as local:
        yield local


@pytest.fixture
def kill_in(client, tmp_path):
    """Has the first worker to run a function killed inside it. Returns the check that this happened."""

    def arm(target):
        witness, processes = tmp_path / target, client.run(os.getpid)

        def replace_on_worker():
            module_name, _, name = target.rpartition(".")
            module = importlib.import_module(module_name)
            real = getattr(module, name)

            def fatal(*arguments):
                result = real(*arguments)
                try:
                    witness.symlink_to(str(os.getpid()))
                except FileExistsError:
                    return result
                os.kill(os.getpid(), signal.SIGKILL)

            setattr(module, name, fatal)

        def was_killed():
            [address] = [at for at, process in processes.items() if str(process) == str(witness.readlink())]
            return address not in client.nthreads()

        client.run(replace_on_worker)
        return was_killed

    return arm


@pytest.fixture
def alter_a_worker(client):
    """Runs a line of Python in one worker, where `module` is simval.runtime.worker. Gives its address."""
    address = min(client.nthreads())

    def run(line):
        client.run(exec, f"import simval.runtime.worker as module; {line}", {}, workers=[address])
        return address

    yield run
    run("import importlib; importlib.reload(module)")


def test_a_walk_and_its_replay_by_the_address_of_a_scheduler(client, tmp_path):
    local = simulate("hexagonal", PROTOCOL, walkers=3000, save_walk=tmp_path / "local.h5", threads=1)
    address = client.scheduler.address
    remote = simulate(
        "hexagonal", PROTOCOL, walkers=3000, save_walk=tmp_path / "remote.h5", scheduler=address
    )
    assert np.array_equal(remote.signal, local.signal)
    replayed = replay(tmp_path / "remote.h5", PROTOCOL, scheduler=address)
    assert np.array_equal(replayed.signal, replay(tmp_path / "local.h5", PROTOCOL, threads=1).signal)


def test_a_worker_killed_during_a_fit_changes_no_bit(client, kill_in):
    protocol = simval.load_protocol("noddi")
    clean = simval.predict("BallStick", protocol, {"f_intra": 0.6, "d_par": 1.7})
    signals = np.abs(clean + np.random.default_rng(0).normal(0, 0.03, (600, len(protocol))))
    was_killed = kill_in(FIT_A_BLOCK)
    remote, local = (
        simval.fit("BallStick", signals, protocol, sigma=0.03, scheduler=on).analysis for on in (client, None)
    )
    assert was_killed()
    assert remote.fits[0].values.tobytes() == local.fits[0].values.tobytes()
    assert remote.scores.bic.tobytes() == local.scores.bic.tobytes()


@pytest.mark.parametrize("target", [WALK_A_BLOCK, FIT_A_BLOCK], ids=["walking", "fitting"])
def test_a_worker_killed_during_a_study_changes_no_bit(target, client, kill_in, tmp_path, monkeypatch):
    def tables(name, scheduler):
        (tmp_path / name).mkdir()
        monkeypatch.setattr("simval.study.ground_truth.cache.cache_folder", lambda _: tmp_path / name)
        return {
            key: repr(list(rows)) for key, rows in simval.run_study(STUDY, scheduler=scheduler).tables.items()
        }

    was_killed = kill_in(target)
    remote = tables("remote", client)
    assert was_killed()
    assert {"signals", "fits"} <= remote.keys()
    assert remote == tables("local", None)


@pytest.mark.parametrize("part", ["simval", "simval's code", "numba", "numpy", "scipy", "llvmlite", "Python"])
def test_a_worker_of_another_version_is_refused_by_name(part, client, alter_a_worker, cli, tmp_path):
    address = alter_a_worker(f"module.installation = lambda: {stamps.installation() | {part: 'other'}}")
    done = cli(
        "simulate", "hexagonal", "noddi", "--scheduler", client.scheduler.address, "--out", tmp_path / "s.csv"
    )
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert (
        f"worker {address} has {part} other where this machine has {stamps.installation()[part]}" in done.err
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "change",
    ["module.installation = lambda: {'simval': 'other'}", "del module.run_block, module.describe_worker"],
    ids=["another version", "one that cannot say"],
)
def test_a_worker_that_was_not_seen_at_the_start_is_refused_too(change, client, alter_a_worker):
    with open_workers(scheduler=client) as workers:
        assert list(workers.map(abs, [-1, -2])) == [1, 2]
        address = alter_a_worker(change)
        with pytest.raises(simval.InputError, match=f"worker {address} has"):
            list(workers.map(time.sleep, [0.02] * 40))


def test_another_processor_is_named_and_its_walks_are_kept_apart(client, alter_a_worker):
    alone = stamps.machines_in_use()
    with open_workers(scheduler=client):
        assert stamps.machines_in_use() == alone
    address = alter_a_worker("module.processor = lambda: 'other'")
    with (
        pytest.warns(simval.SimvalWarning, match=f"{address} has the processor other"),
        open_workers(scheduler=client),
    ):
        assert stamps.machines_in_use() != alone
    assert stamps.machines_in_use() == alone


def test_an_error_in_a_block_comes_back_as_it_is(client):
    with open_workers(scheduler=client) as workers, pytest.raises(ValueError, match="invalid literal"):
        list(workers.map(int, ["1", "x"]))


def test_a_run_says_that_it_waits_for_a_worker_and_goes_on_when_one_joins(no_workers, monkeypatch, capsys):
    poll = cluster.Cluster._poll
    monkeypatch.setattr(cluster.Cluster, "_poll", lambda self: (poll(self), no_workers.scale(1)))
    with open_workers(scheduler=no_workers.scheduler_address) as workers:
        assert list(workers.map(abs, [-1, -2])) == [1, 2]
    assert (
        f"Waiting: for a worker; start one with 'dask worker {no_workers.scheduler_address}'"
        in capsys.readouterr().err
    )


def test_a_scheduler_that_cannot_be_reached_is_one_line(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{not_listening.getsockname()[1]}"
        done = cli("simulate", "hexagonal", "noddi", "--scheduler", address, "--out", tmp_path / "s.csv")
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert f"no Dask scheduler answers at {address}" in done.err


def test_a_scheduler_that_is_killed_during_a_walk_is_one_line(tmp_path):
    # The scheduler and its worker are one process, which the first block of the walk kills.
    host = f"""
import os, signal, time, distributed, simval.runtime.worker as worker
worker.run_block = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
local = distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **{LOCAL})
print(local.scheduler_address, flush=True)
time.sleep(300)
"""
    with subprocess.Popen([sys.executable, "-c", host], stdout=subprocess.PIPE, text=True) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            command = ["simulate", "hexagonal", "noddi", "--scheduler", address, "--out", tmp_path / "s.csv"]
            done = subprocess.run(
                [sys.executable, "-m", "simval", *command], capture_output=True, text=True, timeout=200
            )
            assert scheduler.poll() == -signal.SIGKILL
        finally:
            scheduler.kill()
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert f"the Dask scheduler at {address} has stopped" in done.stderr
    assert not list(tmp_path.iterdir())
