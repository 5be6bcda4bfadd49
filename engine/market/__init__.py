"""Curves, rate models and fund models."""
