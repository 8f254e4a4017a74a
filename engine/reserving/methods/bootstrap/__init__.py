"""What `odp` and `glm` share: residuals, hetero groups, resampling and process noise."""
