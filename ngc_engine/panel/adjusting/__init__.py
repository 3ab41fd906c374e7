"""The arithmetic that turns published levels into stationary series with no gaps."""
