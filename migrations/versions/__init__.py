"""One migration a file. A released one is never edited."""
