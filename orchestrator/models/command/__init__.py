"""A simulator that is a program, run in a folder of its own."""
