"""The kind `portfolio`: reserving segments, correlated and added up."""
