"""How an operator is declared, what it is given, and how it is found by name."""
