"""A surrogate's errors on the test labels, beside those of the formula fitted to the same data."""

from typing import Any

import numpy as np

from pipeline.maps import System
from pipeline.placement import fit_weights, formula_mbps
from pipeline.siblings import train
from pipeline.surrogate.inputs import pooled_inputs
from pipeline.surrogate.labels import Labels, Split, target_of


def score_on_test(
    system: System,
    surrogate: "train.Surrogate",
    labels: Labels,
    split: Split,
    inputs: "train.Inputs",
    formula: np.ndarray,
) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """The card's scores, then the true and the predicted values. `formula` has its sum rates."""
    values, test = labels[target_of(system.settings)], split.test
    counts = {"labels": {name: len(rows) for name, rows in split._asdict().items()}}
    predicted, group = surrogate.predict(inputs, test), labels["user_set"][test]
    if not system.settings.per_user:
        line = np.polynomial.Polynomial.fit(formula[split.train], values[split.train], 1)
        scores = _beside(predicted, line(formula[test]), values[test], group)
        return scores | counts | {"unit": "bit/s/Hz"}, values[test], predicted

    service, present = system.service, ~np.isnan(labels["users_xy"][test, :, 0])
    weights = fit_weights(inputs[split.train], values[split.train], service)
    # Within a set, each user is compared with itself under other placements.
    group = (group[:, None] * present.shape[1] + np.arange(present.shape[1]))[present]
    true = values[test][present]

    def on(links: np.ndarray) -> dict[str, Any]:
        guesses = surrogate.predict(links), formula_mbps(links, service, weights)
        return _beside(guesses[0][present], guesses[1][present], true, group)

    unknown = {name: column[test] for name, column in labels.items() if name != "patterns"}
    more = {"unit": "Mbit/s", "patterns_unknown": on(pooled_inputs(system, unknown)[0])}
    return on(inputs[test]) | counts | more, true, predicted[present]


def _beside(
    ours: np.ndarray, formula: np.ndarray, true: np.ndarray, group: np.ndarray
) -> dict[str, Any]:
    return train.score(ours, true, group)._asdict() | {
        "formula": train.score(formula, true, group)._asdict()
    }
