"""The adaptive cascade of Dostál, Bobál and Vojtěšek, by its parts. They live in `robsyn.models.cascade`."""

from robsyn.models.cascade.estimator import DirectionalForgetting, Model, ModelEstimator, StateFilter
from robsyn.models.cascade.outer import Branch
from robsyn.models.cascade.placement import InnerController, place_poles, spectral_factor

__all__ = [
    "Branch",
    "DirectionalForgetting",
    "InnerController",
    "Model",
    "ModelEstimator",
    "StateFilter",
    "place_poles",
    "spectral_factor",
]
