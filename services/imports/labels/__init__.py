"""What one number, period, lag or heading means."""
