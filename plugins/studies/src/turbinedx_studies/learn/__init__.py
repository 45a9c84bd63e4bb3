"""`learn`: learning remaining life from a fleet's past lives."""
