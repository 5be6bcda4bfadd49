"""Scenario sets: the growth of indices and of cash, by step and scenario. They know no product."""
