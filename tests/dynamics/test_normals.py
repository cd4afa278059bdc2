import numba
import numpy as np
import pytest
from scipy import stats

from sekdata.dynamics.normals import LANES, fill_normals, stream


@numba.njit
def draw(state, calls):
    out = np.empty((calls, 2 * LANES), np.float32)
    for row in range(calls):
        fill_normals(state, out[row])
    return out.reshape(2 * calls, LANES)


@pytest.fixture(scope="module")
def normals():
    return draw(stream("test"), 60_000).astype(float)


def test_they_are_box_muller_on_xoshiro128plus():
    a, b, c, d = stream("test")[: 4 * LANES].reshape(4, LANES)
    words = []
    for _ in range(400):
        words.append(a + d)
        t, c, d = b << 9, c ^ a, d ^ b
        b, a = b ^ c, a ^ d
        c, d = c ^ t, (d << 11) | (d >> 21)
    first, second = np.array(words[::2]), np.array(words[1::2])
    radius = np.sqrt(-2 * np.log((first >> 1 | 1) / 2.0**31))
    angle = np.pi * (np.abs(second.view(np.int32) / 2.0**31) - 0.5)
    found = draw(stream("test"), 200)
    np.testing.assert_allclose(found[::2], radius * np.sin(angle), atol=2e-5)
    cosine = radius * np.cos(angle) * np.where(second >> 31, -1, 1)
    np.testing.assert_allclose(found[1::2], cosine, atol=2e-5)


@pytest.mark.parametrize(
    ("power", "mean", "variance"), [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10170)]
)
def test_moments(normals, power, mean, variance):
    assert abs(stats.moment(normals.ravel(), power, center=0) - mean) < 4 * np.sqrt(
        variance / normals.size
    )


@pytest.mark.parametrize("edge", [0.01, 1, 2, 3, 4, 4.5])
def test_tails(normals, edge):
    expected = normals.size * stats.norm.sf(edge)
    for found in ((normals > edge).sum(), (normals < -edge).sum()):
        assert abs(found - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("transform", [np.positive, np.square])
def test_no_correlation_between_lanes_steps_or_streams(normals, transform):
    values, steps = transform(normals), len(normals)
    pairs = np.corrcoef(values.T)[np.triu_indices(LANES, 1)] * np.sqrt(steps)
    assert np.abs(pairs).max() < 5
    assert abs(pairs.std() - 1) < 4 / np.sqrt(2 * pairs.size)
    other = transform(draw(stream("tesu"), steps // 2))
    for partner in (np.roll(values, 1, 0), np.roll(values, 2, 0), other):
        assert abs(np.corrcoef(values.ravel(), partner.ravel())[0, 1]) < 4 / np.sqrt(values.size)
