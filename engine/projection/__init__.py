"""The one forward loop: model points on a block of scenarios. It knows no measure."""
