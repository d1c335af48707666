"""What a run returns, and the folder that stores it. Nothing here draws."""
