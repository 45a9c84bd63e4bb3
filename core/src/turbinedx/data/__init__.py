"""What flows between components: tables, records, times, figures and bearing geometry."""
