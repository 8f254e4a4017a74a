"""The kind `reserve`. Each of data, development, model, methods, results and risk imports only those before it."""
