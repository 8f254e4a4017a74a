"""From bytes to sheets of values: text and workbooks."""
