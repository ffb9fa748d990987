import os
import signal
import time

import numpy as np
import pytest

from simval.acquisition.directions import uniform_directions
from simval.acquisition.protocol import Protocol
from simval.commands.replay import replay
from simval.commands.simulate import simulate
from simval.commands.substrate import build_substrate
from simval.parallel import Workers
from simval.walk.settings import WalkSettings
from simval.walk.simulate import simulate_signals

distributed = pytest.importorskip("distributed")

PROTOCOL = Protocol.from_b(uniform_directions(10), 1500, 30, 10)


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_walk_and_its_replay_by_the_address_of_a_scheduler(client, tmp_path):
    local = simulate("hexagonal", PROTOCOL, walkers=3000, save_walk=tmp_path / "local.h5", threads=1)
    address = client.scheduler.address
    remote = simulate(
        "hexagonal", PROTOCOL, walkers=3000, save_walk=tmp_path / "remote.h5", scheduler=address
    )
    assert np.array_equal(remote.signal, local.signal)
    replayed = replay(tmp_path / "remote.h5", PROTOCOL, scheduler=address)
    assert np.array_equal(replayed.signal, replay(tmp_path / "local.h5", PROTOCOL, threads=1).signal)


def test_the_same_bits_when_a_worker_is_killed_half_way(client):
    killed = []

    class LosingAWorker(Workers):
        def map(self, function, blocks, label="", total=None):
            for index, result in enumerate(super().map(function, blocks, label, total)):
                if index == total // 2:
                    address = next(address for address, keys in _busy_workers(client).items() if keys)
                    os.kill(processes[address], signal.SIGKILL)
                    killed.append(address)
                yield result

    processes = client.run(os.getpid)
    substrate, settings = build_substrate("gamma"), WalkSettings(50_000, start="extra")
    remote = simulate_signals(substrate, [PROTOCOL], settings, LosingAWorker(client=client))
    local = simulate_signals(substrate, [PROTOCOL], settings)
    assert killed[0] not in client.nthreads()
    assert np.array_equal(remote.signals[0].signal, local.signals[0].signal)
    assert np.array_equal(remote.signals[0].stderr, local.signals[0].stderr)
    assert remote.diagnostics == local.diagnostics


def _busy_workers(client):
    """The blocks that each worker holds or is walking."""
    for _ in range(100):
        held, running = client.has_what(), client.processing()
        busy = {address: [*held.get(address, ()), *keys] for address, keys in running.items()}
        if any(busy.values()):
            break
        time.sleep(0.05)
    return busy
