"""A run's life cycle: validation, the queue, leases, results and deletion."""
