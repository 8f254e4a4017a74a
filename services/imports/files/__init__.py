"""From bytes to sheets of values: text, workbooks and Parquet."""
