"""Warnings: the catalogue of their codes, merging those with one cause, and trying their fixes."""
