"""Stores of released formats keep opening, whole."""

import shutil

import numpy as np
import pytest

import sekdata as sek
from tests.helpers import DATA, grid, reference

FORMATS = ["format-1"]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("way", ["as published", "derived from its ledger"])
def test_it_holds_what_it_held(store, name, way):
    path = DATA / f"{name}.zip"
    assert sek.verify(path).ok
    if way != "as published":
        sek.merge(store, path)
    tree = sek.open_store(path if way == "as published" else store)
    for key, expected in reference(name).items():
        found = tree[key]
        assert [list(found.dims), list(found.shape)] == [expected["dims"], expected["shape"]], key
        if "text" in expected:
            assert found.values.tolist() == expected["text"], key
        else:
            moment = np.nansum(np.abs(found.values.ravel()) * np.arange(1.0, found.size + 1))
            assert moment == pytest.approx(expected["moment"], rel=1e-6, abs=1e-12), key


@pytest.mark.parametrize("name", FORMATS)
def test_its_recipe_computes_nothing_and_it_can_grow(store, name):
    shutil.unpack_archive(DATA / f"{name}.zip", store)
    before = grid(store)
    landscapes = [sek.load_landscape(store, one) for one in before.landscape.values]
    recipe = store, sek.load_rotor(store, 5), landscapes, [1e11, 3e11], [0.035, 0.06]
    assert sek.sweep(*recipe, 2000).identical(before)
    assert (sek.sweep(*recipe, 5000).trajectories - before.trajectories).sum() == 16 * 3000
    assert sek.load(store, "Synthetic hops").sum() == 500
