"""The HTTP front: routes, keys, problems and pages. It holds no actuarial logic."""
