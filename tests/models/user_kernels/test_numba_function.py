import _thread
import math
import pickle
import signal
import threading

import numba
import numpy as np
import pytest

from simval.acquisition.protocol import Protocol
from simval.errors import InputError
from simval.fitting.least_squares.fit import fit_models
from simval.fitting.result import Status
from simval.io.protocols.load import load_protocol
from simval.models import registry, user_function
from simval.models.parameter import Parameter
from simval.models.plugin import load_plugin
from simval.models.registry import get_model, register_model

PROTOCOL = load_protocol("activeax")
BALL = np.exp(-PROTOCOL.b / 1000 * 0.5)
READ_ONLY = numba.typeof(PROTOCOL.b)


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


@pytest.fixture
def python_calls(monkeypatch):
    """Grows whenever Python calls a user's function."""
    calls, fill = [], user_function._fill
    monkeypatch.setattr(user_function, "_fill", lambda *arguments: (calls.append(1), fill(*arguments)))
    return calls


def mine(function):
    return register_model("Mine", [Parameter("d", 0, 3)])(function)


def fit(model):
    return fit_models([model], PROTOCOL, BALL, 1e-4)[0]


def test_a_plugins_function_gets_every_argument_by_name_with_no_python_between(tmp_path, python_calls):
    (tmp_path / "timed.py").write_text(
        "import numba\n"
        "from simval import Parameter, register_model\n"
        "@register_model('Timed', [Parameter('u', 0, 3), Parameter('v', 0, 3), Parameter('w', 0, 3)])\n"
        "@numba.njit\n"
        "def timed(w, TE, small_delta, directions, u, big_delta, G, b, unused=7.0, v=99.0):\n"
        "    return u * b + v * G + w * w * (big_delta - 2 * small_delta) + TE * directions[:, 1] + unused\n"
    )
    load_plugin(tmp_path / "timed.py")
    p, model = PROTOCOL, get_model("Timed").fix(u=0.5)
    timing = p.big_delta - 2 * p.small_delta
    expected = 0.5 * p.b + 3 * p.G + 4 * timing + p.TE * p.directions[:, 1] + 7
    np.testing.assert_allclose(model.signal(p, [10, 3, 2]), 10 * expected, rtol=1e-14)
    slopes = np.column_stack([expected, 10 * p.G, 40 * timing])
    np.testing.assert_allclose(model.jacobian(p, [10, 3, 2]), slopes, rtol=1e-6, atol=1e-4)
    assert not python_calls


def test_the_vector_exp_is_the_librarys_to_the_last_bit_or_so(python_calls):
    @numba.njit
    def exponential(b, d):
        return np.exp((b - 800) * d)

    b = np.concatenate([np.random.default_rng(0).uniform(0, 1600, 4000), np.linspace(799, 801, 1000)])
    model, protocol = mine(exponential), Protocol.from_b(np.tile([1, 0, 0], (len(b), 1)), b)
    for d in (1.0, 1e-300, 1e300, -math.inf):
        with np.errstate(all="ignore"):
            expected = np.exp((b - 800) * d)
        np.testing.assert_allclose(model.signal(protocol, [1, d]), expected, rtol=5e-16, atol=1e-323)
    assert not python_calls


def test_a_compiled_function_keeps_its_types_and_its_globals(python_calls):
    single = numba.njit((READ_ONLY, numba.float32))(lambda b, d: b * d)
    np.testing.assert_array_equal(mine(single).signal(PROTOCOL, [1, 0.1]), PROTOCOL.b * np.float32(0.1))

    factor = 2
    scaled = numba.njit(lambda b, d: b * d * factor)
    expected = scaled(PROTOCOL.b, 1.0)
    factor = 3
    np.testing.assert_array_equal(mine(scaled).signal(PROTOCOL, [1, 1]), expected)
    assert not python_calls


def test_what_only_python_can_call_still_fits(python_calls):
    in_objects = numba.jit(lambda protocol, d: np.exp(-protocol.b / 1000 * d), forceobj=True)
    assert fit(mine(in_objects)).named()["d"] == pytest.approx(0.5, rel=1e-3)
    assert python_calls


def test_faults_get_one_message_and_nan_fails_the_voxel():
    @numba.njit
    def faulty(b, d):
        if d == 1:
            raise ValueError("no such tissue")
        return b[:-1] if d == 2 else b * math.nan

    with pytest.raises(InputError, match=r"numba_function\.py.*: the model Mine raised ValueError: no"):
        mine(faulty).signal(PROTOCOL, [1, 1])
    with pytest.raises(InputError, match=rf"shape \({len(PROTOCOL) - 1},\) for {len(PROTOCOL)} rows"):
        mine(faulty).jacobian(PROTOCOL, [1, 2])
    assert fit(mine(faulty)).status == Status.FAILED


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda d: d, r"returned the shape \(\)"),
        (lambda directions, d: directions, r"returned the shape \(\d+, 3\)"),
        (lambda b, d: pickle.dumps(b), r"line \d+: Numba cannot compile the model Mine: .*'dumps'"),
        (lambda protocol, d: protocol.b, "cannot take the whole protocol"),
    ],
)
def test_a_function_that_is_no_signal_is_refused_in_a_line(function, words):
    with pytest.raises(InputError, match=words) as refusal:
        fit(mine(numba.njit(function)))
    assert "\n" not in str(refusal.value)


def test_ctrl_c_stops_compiled_calls(request):
    # A run in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    @numba.njit
    def slow(b, d):
        for _ in range(100_000):
            d = math.cos(d)
        return b if d > 0.7 else b[1:]

    model = mine(slow)
    model.signal(PROTOCOL, [1, 1])
    values = np.ones((20_000, 2))
    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt) as interruption:
        timer.start()
        model.signal(PROTOCOL, values)
    # Had the kernel run to its end, the interruption would not have come by way of its turn.
    assert any(entry.name == "_take_turns" for entry in interruption.traceback)
