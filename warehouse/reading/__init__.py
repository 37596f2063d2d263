"""Finding a plant's files and reading them as text. Types and meaning come later, in SQL."""
