"""The command line: arguments, tables and progress bars around the library's functions."""
