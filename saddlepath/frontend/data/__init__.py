"""Reads tables as people save them: text files and workbooks, their numbers and their dates."""
