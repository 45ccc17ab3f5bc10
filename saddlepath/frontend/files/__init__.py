"""What a result is written to: its own file format, spreadsheets and LaTeX tables."""
