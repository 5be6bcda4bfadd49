"""The engine's version. Raise it whenever a result can change: caches and jobs rely on it."""

VERSION = "1.8.0"
