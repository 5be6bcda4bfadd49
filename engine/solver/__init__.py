"""The backward induction, for any product in any market."""
