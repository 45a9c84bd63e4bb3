"""What `monitor` derives from a history: its news, the acknowledgements, and each turbine's verdict."""
