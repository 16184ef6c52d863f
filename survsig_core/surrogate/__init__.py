"""Models that predict a whole signature from a few of its entries."""
