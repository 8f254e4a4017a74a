"""The tables, and connections to SQLite or Postgres."""
