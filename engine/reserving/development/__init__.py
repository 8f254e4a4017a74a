"""The one chain ladder: from a triangle and the actuary's choices to ratios, factors, sigmas, patterns and tails."""
