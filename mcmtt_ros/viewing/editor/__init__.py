"""The page of `mcmtt draw`. The browser keeps the shapes and the undo history; Python places and saves them."""
