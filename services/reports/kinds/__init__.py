"""What each kind of run says first, and the order of its pictures and tables."""
