"""The default track model: bodies that walk, rest, sit and lie. docs/model.md has its equations."""
