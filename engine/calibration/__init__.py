"""From market quotes to the parameters of a model."""
