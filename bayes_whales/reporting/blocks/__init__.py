"""What a page is built from, and how it looks."""
