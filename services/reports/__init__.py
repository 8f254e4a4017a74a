"""Reports and workbooks, made from the JSON of a finished run."""
