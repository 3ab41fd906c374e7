"""HM Land Registry's house prices, and the ONS's consumer prices."""
