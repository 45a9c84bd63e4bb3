"""A run as text for the terminal."""
