"""Fitting and scoring the calibrated model on real outcomes. Not shipped."""
