import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sekdata as sek


@given(st.floats(1e-4, 1), st.floats(0.001, 0.999), st.integers(1, 24))
def test_sawtooth_is_the_papers_formula(barrier, asymmetry, wells):
    landscape = sek.sawtooth("s", barrier, asymmetry, wells)
    theta = np.linspace(-7, 7, 501)
    x = theta * wells / (2 * np.pi) % 1
    expected = barrier * np.where(x < asymmetry, x / asymmetry, (1 - x) / (1 - asymmetry))
    np.testing.assert_allclose(landscape.potential(theta), expected, atol=1e-8 * barrier)
    period, found = 2 * np.pi / wells, landscape.extrema
    np.testing.assert_allclose(found.angle, np.arange(wells) * period, atol=1e-9)
    np.testing.assert_allclose(found.barrier_angle - found.angle, asymmetry * period, atol=1e-9)
    np.testing.assert_allclose(found.depth, barrier, rtol=1e-8)
    assert landscape.torque(0.0) == pytest.approx(-barrier / (asymmetry * period))
    assert landscape.work_per_cycle == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sek.Rotor(843.0, 0.38, 5), "inertia = 843 .* amu"),
        (lambda: sek.Rotor(1.4e-37, 0.38, 5), "kg m²"),
        (lambda: sek.Rotor(1.4e-44, 380, 5), "excitation = 380 .* eV"),
        (lambda: sek.Rotor(1.4e-44, 0.38, -1), "temperature = -1"),
        (lambda: sek.Rotor(1.4e-44, 0.38, np.nan), "temperature = nan"),
        (lambda: sek.Rotor("1.4e-44", 0.38, 5), "not a finite number"),
        (lambda: sek.sawtooth("s", 0, 0.5), "barrier = 0"),
        (lambda: sek.sawtooth("s", 0.01, 1), "asymmetry = 1"),
        (lambda: sek.sawtooth("s", 0.01, 0.5, 2.5), "wells = 2.5"),
        (lambda: sek.sawtooth("s", 0.01, 0.5, start=6), "start = 6"),
        (lambda: sek.sawtooth("", 0.01, 0.5), "name"),
    ],
)
def test_bad_values_are_named(make, message):
    with pytest.raises(sek.InputError, match=message):
        make()


def test_identity_ignores_the_name_and_rounding_only():
    first = sek.sawtooth("a", 0.1 * 3, 0.58)
    assert first.identity == sek.sawtooth("b", 0.3, np.float64(0.58), 6.0).identity
    assert first.identity != sek.sawtooth("a", 0.3, 0.58, start=1).identity
    assert first.identity != sek.sawtooth("a", 0.3000001, 0.58).identity
