"""Forwards calls on ``model.estimator`` to the model's grouping and estimates. New code asks those."""

from typing import Any


class DegreeEstimator:
    def __init__(self, model: Any) -> None:
        self.group_columns = model.grouping.columns
        self.statistics, self.mean_columns = model.estimates.statistics, model.estimates.mean_columns
        self.mean = lambda model, cells: model.estimates.mean(cells)
        self.mean_and_std = lambda model, cells: model.estimates.mean_and_std(cells)
        self.item_keys = lambda model: model.grouping.item_keys()
        self.find_cells = lambda model, block, cells: model.grouping.find_cells(block, cells)
        self.observations_per_sample = lambda model, *degrees: model.observations_per_sample(*degrees)
