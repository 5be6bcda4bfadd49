"""From a file's bytes to rows, and from rows to a curve, a table or policies."""
