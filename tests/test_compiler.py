import gc

import numba
import numpy as np
import pytest
from numba import types

from simval.compiler import address_of, caller_by_address
from simval.jit import addressed_kernel, bare_kernel, kernel

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMVAL_CACHE", str(tmp_path))


def test_only_the_kernel_that_python_calls_gets_machine_code(tmp_path):
    @kernel
    def halve(x):
        return x / 2

    @kernel
    def quarter(x):
        return halve(halve(x))

    assert quarter(6.0) == 1.5
    assert [file.name.partition("-")[0] for file in tmp_path.glob("kernels/*")] == ["quarter"]
    assert not halve.signatures and gc.isenabled()
    # Python and a user's own Numba code can still call either.
    assert halve(6.0) == numba.njit(lambda x: halve(x))(6.0) == 3


def test_a_called_kernel_can_print_raise_and_make_arrays(capsys):
    @kernel
    def checked(count):
        print("count", count)
        if count < 0:
            raise ValueError("negative", count)
        return np.arange(count)

    @kernel
    def doubled(count):
        return checked(2 * count)

    assert doubled(2).tolist() == [0, 1, 2, 3]
    assert capsys.readouterr().out == "count 4\n"
    with pytest.raises(ValueError, match="'negative', -2"):
        doubled(-1)


def test_operators_keep_the_types_that_numba_gives_them():
    def mixed(single, double, whole):
        return single * single, single * double, whole * whole, whole / whole, single * 2, whole < double

    values, ours, numbas = (np.float32(0.1), 0.1, np.uint8(200)), kernel(mixed), numba.njit(mixed)
    assert ours(*values) == numbas(*values)
    assert ours.nopython_signatures[0].return_type == numbas.nopython_signatures[0].return_type


def test_a_kernel_that_is_called_by_address_and_raises_gives_false():
    signature = (types.float64, types.intp)
    call = caller_by_address(signature, types.boolean)

    @addressed_kernel
    def exceeds(x, limit):
        if limit < 0:
            raise ValueError
        return x > limit

    through = bare_kernel(lambda address, x, limit: call(address, (x, limit)))
    address = address_of(exceeds, signature)
    assert [through(address, 1.5, limit) for limit in (1, 2, -1)] == [True, False, False]
