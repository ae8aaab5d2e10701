"""Fit a building's materials to a survey of measured levels."""

from pipeline.calibration.fitting import Calibrated, fit_survey

__all__ = ["Calibrated", "fit_survey"]
