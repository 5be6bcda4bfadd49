"""One module for each market model: its expectation over a period, and its paths."""
