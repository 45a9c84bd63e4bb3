"""Sources for tables and for status logs."""
