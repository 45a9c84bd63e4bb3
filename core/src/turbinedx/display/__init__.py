"""Results in words and pictures: the terminal summary and the HTML report."""
