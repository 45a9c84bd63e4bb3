"""What `monitor` makes of a history: its news, the acknowledgements, and each turbine's verdict."""
