"""`evaluate`: scoring forecasts on lives that ran to the threshold."""
