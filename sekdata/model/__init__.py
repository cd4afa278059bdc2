"""What is simulated, as frozen and validated values."""
