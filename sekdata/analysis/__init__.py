"""Fits and comparisons: Datasets in, Datasets out."""
