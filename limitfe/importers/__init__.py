"""Other programs' files, and a case's own tables, as a drawing."""
