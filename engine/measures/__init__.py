"""What is made of the induction and the projection, one measure in each file."""
