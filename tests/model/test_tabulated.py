import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sekdata as sek
from tests.helpers import assert_same_hops, histogram, reference, small

PERIOD = np.radians(np.arange(0, 60, 2.0))
TURN = np.radians(np.arange(0, 360, 2.0))


def curve(theta):
    return 0.0045 * (np.sin(6 * theta) + 0.25 * np.sin(12 * theta))


@given(st.floats(-7, 7), st.sampled_from([1, 2, 3, 6]), st.booleans(), st.randoms())
def test_any_stretch_of_whole_periods_in_any_order_gives_the_curve(origin, periods, closed, random):
    theta = origin + np.radians(np.arange(0, 60 * periods + closed, 2.0))
    theta = np.array(random.sample(list(theta), theta.size))
    landscape = sek.tabulated("t", theta, curve(theta) - 157, wells=6)
    at = np.linspace(-7, 7, 300)
    np.testing.assert_allclose(landscape.potential(at), curve(at), atol=2e-7)
    slope = 0.027 * (np.cos(6 * at) + 0.5 * np.cos(12 * at))
    np.testing.assert_allclose(landscape.torque(at), -slope, atol=2e-5)
    bottom = -np.arccos((np.sqrt(3) - 1) / 2) / 6
    assert landscape.extrema.angle[0] == pytest.approx(bottom, abs=1e-4)


def test_the_wells_of_a_whole_turn_are_counted_without_ripples():
    noise = 1e-5 * np.random.default_rng(0).standard_normal(TURN.size)
    assert sek.tabulated("t", TURN, 0.005 * np.cos(2 * TURN) + noise).wells == 2
    flat = sek.tabulated("t", TURN, np.maximum(0.01 * np.cos(2 * TURN), 0), interpolation="linear")
    np.testing.assert_allclose(flat.extrema.angle, [np.pi / 2, 3 * np.pi / 2])


@pytest.mark.parametrize("shift", [0, 0.2, -0.2])
@pytest.mark.parametrize("points", [2, 50])
def test_a_tabulated_sawtooth_gives_the_sawtooths_hops(store, shift, points):
    x = np.array([0, 0.58]) if points == 2 else np.arange(50) / 50
    energy = 0.01 * np.minimum(x / 0.58, (1 - x) / 0.42)
    landscape = sek.tabulated("t", x * np.pi / 3 + shift, energy, 6, interpolation="linear")
    expected = {int(hop): n for hop, n in reference("hops")[0]["counts"].items()}
    assert_same_hops(histogram(small(store, landscape, f=0.035, trajectories=2e6)), expected, 0.001)


@pytest.mark.parametrize(
    ("theta", "energy", "wells", "message"),
    [
        (np.degrees(PERIOD), curve(PERIOD), 6, "degrees"),
        (PERIOD, 1000 * curve(PERIOD), 6, "in eV"),
        (PERIOD, 0 * PERIOD, 6, "energy range = 0"),
        (PERIOD, curve(PERIOD)[1:], 6, "one energy an angle"),
        (PERIOD, np.where(PERIOD > 1, np.inf, 0), 6, "inf at index 29"),
        (PERIOD, curve(PERIOD), None, "gap of 302°"),
        (PERIOD[:20], curve(PERIOD[:20]), 6, "gap of 22°"),
        (TURN, curve(TURN), 3, "has 6 wells"),
        ([*PERIOD, 0], [*curve(PERIOD), 0.004], 6, "index 0 and index 30"),
    ],
)
def test_bad_tables(theta, energy, wells, message):
    with pytest.raises(sek.InputError, match=message):
        sek.tabulated("t", theta, energy, wells)
