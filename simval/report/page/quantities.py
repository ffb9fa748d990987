"""Moved to `simval.study.quantities`."""

from simval.study.quantities import axis_label, describe, unit_of

__all__ = ["axis_label", "describe", "unit_of"]
