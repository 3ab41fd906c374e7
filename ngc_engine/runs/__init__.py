"""Published runs: their records, finding them and comparing them."""
