"""Other people's files, turned into this project's units and signs."""
