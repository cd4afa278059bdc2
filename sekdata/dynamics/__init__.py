"""Langevin dynamics of kicks: arrays in, counts out."""
