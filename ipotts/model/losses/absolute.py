"""Least absolute deviations, for signals with outliers."""

from dataclasses import dataclass

from ipotts.model.losses.base import PowerLoss


@dataclass(frozen=True)
class Absolute(PowerLoss):
    """|residual|."""

    power = 1
    gamma_unit = "the units of the data"
    needs_signal = True
