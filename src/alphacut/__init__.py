"""Supply-chain planning when the numbers are only roughly known."""
