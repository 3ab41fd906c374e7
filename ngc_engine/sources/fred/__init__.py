"""The Federal Reserve Bank of St. Louis: FRED-MD, FRED-QD and the FRED API."""
