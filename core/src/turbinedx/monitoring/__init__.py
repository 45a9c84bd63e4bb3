"""A spec's own history, night after night: keeping its data, going back, and finding what is news."""
