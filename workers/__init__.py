"""The processes that claim runs and work them: Celery, or the embedded pool."""
