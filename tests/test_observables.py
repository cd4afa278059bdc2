import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sekdata import observables


@given(st.integers(-500, 500), st.integers(1, 30))
def test_a_presumed_hop_is_the_short_way_to_the_same_well(hop, wells):
    presumed = int(observables.presume(hop, wells))
    assert (hop - presumed) % wells == 0
    assert -wells < 2 * presumed <= wells
    assert presumed == 0 or presumed in observables.presumed_hops(wells)


def test_errors_match_the_scatter_of_repeated_samples():
    samples = 20_000
    forward, back, half, stuck = (
        np.random.default_rng(0).multinomial(4000, [0.2, 0.4, 0.3, 0.1], samples).T
    )
    for value, error in (
        observables.directionality(forward, back, forward + back + half),
        observables.share(stuck, 4000),
    ):
        assert error.mean() == pytest.approx(value.std(), rel=4 / np.sqrt(2 * samples))


def test_no_hops_give_nan_and_few_hops_no_zero_error():
    assert np.isnan(observables.directionality(0, 0, 0)).all()
    assert observables.directionality(3, 0, 3) == (100, 50)
    assert observables.share(999, 999) == (1, 0.001)
