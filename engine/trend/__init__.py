"""Numerical convolution, and confidence intervals for trend (Bailey 1992)."""
