"""The method `calibrated`, which is made of other methods' projections."""
