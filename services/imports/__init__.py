"""From the bytes of a file to the data of a request: `triangle.import_triangle` and `claims.import_claims`."""
