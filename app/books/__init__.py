"""Books of policies: from their rows to pieces of work, and from those to figures."""
