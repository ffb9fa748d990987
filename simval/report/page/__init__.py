"""The HTML document, and the style of its figures and numbers."""
