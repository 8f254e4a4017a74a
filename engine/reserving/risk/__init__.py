"""Shifting, discounting, margins and one-year risk, for single runs and portfolios."""
