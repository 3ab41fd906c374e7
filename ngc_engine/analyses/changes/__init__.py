"""Whether leads differ between two eras, with false discovery control."""
