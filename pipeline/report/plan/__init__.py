"""The page and the pictures of one plan."""
