"""Thin routes, errors, access and limits."""
