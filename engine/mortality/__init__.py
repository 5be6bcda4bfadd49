"""Death probabilities by age."""
