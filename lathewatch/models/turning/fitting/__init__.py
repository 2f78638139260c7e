"""Fits the turning models to a shop's measurements: arrays in, a `Fit` out.

Every error is measured on data that the fit did not see, by the code that the daemon runs.
"""
