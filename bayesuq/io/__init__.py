"""Data files, study files and saved studies."""
