"""From a network of gates and tables to a tape of sums and products."""
