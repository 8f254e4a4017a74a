"""`runoff run`: one request or file, worked here or by a service."""
