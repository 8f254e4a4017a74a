"""What people open in a browser: the home page, a run under way, and the report and workbook."""
