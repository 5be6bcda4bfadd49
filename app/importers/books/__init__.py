"""Policies, from a table or from JSON."""
