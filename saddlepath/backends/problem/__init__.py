"""What is to be solved, how large its quantities are, and what a solution consists of."""
