"""The method `blend`, which weights any other methods."""
