"""The backward induction: grids, expectations, decisions and the loop over dates."""
