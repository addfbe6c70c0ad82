"""How an answer moves with each parameter."""
