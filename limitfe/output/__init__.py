"""What a run leaves behind: numbers, fields, pictures and the report."""
