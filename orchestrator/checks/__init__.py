"""Doubts about the runs themselves, as findings."""
