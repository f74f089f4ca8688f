"""The kinds of file. Each gives rows or objects, and knows nothing of what their cells mean."""
