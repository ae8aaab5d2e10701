import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.io.errors import InputError
from pipeline.placement.formula import formula_rates
from pipeline.siblings.train.card import add_card, read_card
from pipeline.siblings.train.fit import score
from pipeline.siblings.train.models import keras, pooled_model
from pipeline.siblings.train.surrogate import Surrogate


def links(seed, antennas, users):
    rng = np.random.default_rng(seed)
    x = rng.random((3, antennas, 5, users), np.float32)
    x[:, :, 0] = 10 ** rng.normal(1.5, 1, (3, antennas, users))
    return x


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 6))
def test_order_and_silent_users_change_nothing(tiny, seed, antennas, users):
    x, rng = links(seed, antennas, users), np.random.default_rng(seed)
    padded = np.pad(x, [(0, 0), (0, 0), (0, 0), (0, 2)])
    shuffled = rng.permutation(rng.permutation(padded, axis=1), axis=3)
    np.testing.assert_allclose(
        tiny.surrogate.predict(shuffled), tiny.surrogate.predict(x), atol=1e-3
    )


def test_directions_enter_the_prediction(tiny):
    assert np.abs(tiny.surrogate.gradient(links(0, 4, 3))[1][:, :, 2:]).max() > 1e-4


def test_with_no_signal_at_all_the_output_and_its_gradient_are_finite(tiny):
    rates, gradients = tiny.surrogate.gradient(np.zeros((1, 4, 5, 3), np.float32))
    assert abs(rates[0]) < 0.5 and np.isfinite(gradients).all()


def test_the_untrained_model_is_the_formula():
    model = Surrogate(pooled_model(0), {})
    for antennas, users in [(16, 10), (16, 16), (4, 20), (1, 1)]:
        x, rows = links(1, antennas, users), np.arange(antennas)[None]
        expected = formula_rates(x[:, :, :1].copy(), rows, np.zeros(rows.shape))[0][:, 0]
        np.testing.assert_allclose(model.predict(x), expected, atol=0.05)


def test_learning_halves_the_formula_s_error(tiny):
    scores = json.loads((tiny.out / "metrics.json").read_text())["train"]
    assert scores["r2"] > 0.98
    assert scores["rmse"] < scores["formula"]["rmse"] / 2


def test_the_file_needs_only_keras_own_layers_in_safe_mode(tiny):
    path = tiny.out / "surrogate.keras"
    with zipfile.ZipFile(path) as archive:
        layers = json.loads(archive.read("config.json"))["config"]["layers"]
    assert all(layer["module"].startswith("keras.") for layer in layers)
    model, x = keras.saving.load_model(path, safe_mode=True), links(0, 4, 3)
    np.testing.assert_allclose(model(x), tiny.surrogate.predict(x), rtol=1e-5)
    assert read_card(path)["scope"]["array"]["antennas"] == 4


def test_a_file_that_holds_code_is_refused(tmp_path):
    path = tmp_path / "surrogate.keras"
    keras.Sequential([keras.Input((2,)), keras.layers.Lambda(lambda x: x + 1)]).save(path)
    with pytest.raises(InputError, match="not an emmap surrogate"):
        Surrogate.load(path)
    add_card(path, {})
    with pytest.raises(InputError, match="safely"):
        Surrogate.load(path)


def test_the_score_within_sets_sees_what_the_overall_one_hides():
    true, sets = np.array([1.0, 2, 101, 102]), np.array([0, 0, 7, 7])
    scores = score(np.array([2.0, 1, 102, 101]), true, sets)
    assert scores == pytest.approx((1 - 1 / 2500.25, 1, -3, 1))
