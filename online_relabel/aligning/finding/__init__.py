"""Which labels there are, and how each variable follows them."""
