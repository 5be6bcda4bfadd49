"""Scenario sets: the growth of the fund and of cash, by step and scenario. They know no product."""
