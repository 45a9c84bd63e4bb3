"""Running a plan: data flows one way through its stages, in batches, with state that can be stored."""
