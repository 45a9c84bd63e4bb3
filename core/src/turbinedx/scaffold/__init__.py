"""What `new-plugin` writes: one working component for each role, in a package of its own."""
