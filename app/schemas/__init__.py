"""Requests and answers, and their mapping to the engine."""
