"""Solves continuous-time models in which something happens at a date, and chains of lives."""
