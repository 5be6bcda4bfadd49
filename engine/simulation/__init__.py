"""Forward paths: a check on the induction that takes none of its expectations."""
