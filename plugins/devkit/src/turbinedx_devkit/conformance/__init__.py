"""The conformance checks, with a module for each group of roles."""
