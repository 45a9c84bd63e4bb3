"""`fit`: finding a model's settings from the data."""
