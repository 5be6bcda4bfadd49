"""What is built on prices: fair fees, Greeks, policy maps, decompositions and books."""
