"""Claim-size distributions by maximum likelihood (Patrik 1980)."""
