"""The methods of the textbooks, kept as they are taught."""
