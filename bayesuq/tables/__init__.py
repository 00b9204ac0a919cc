"""Users' CSV and Excel files."""
