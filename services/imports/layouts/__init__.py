"""Finding wide, long and transaction data in sheets, and placing each amount by origin and age."""
