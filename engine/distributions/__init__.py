"""What `severity` and `trend` share: claim data, discrete distributions, meshes, convolution and root finding."""
