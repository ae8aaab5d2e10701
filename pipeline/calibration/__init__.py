"""Fit a building's materials to a survey of measured levels."""

from pipeline.calibration.fitting import Calibrated, fit_building, fit_survey, given_building
from pipeline.calibration.survey_file import Survey, read_survey

__all__ = ["Calibrated", "Survey", "fit_building", "fit_survey", "given_building", "read_survey"]
