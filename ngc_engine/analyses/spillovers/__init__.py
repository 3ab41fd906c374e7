"""Diebold and Yilmaz's spillovers: whose shocks account for whose forecast errors."""
