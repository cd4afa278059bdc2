"""Currents and current-induced torques, from nonequilibrium Green's functions."""
