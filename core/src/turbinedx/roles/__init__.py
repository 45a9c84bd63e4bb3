"""The roles that a component can fill, and what the core hands to each."""
