"""Indirect shooting (Chachuat §3.6.2): integrate the canonical equations, and correct their start by Newton."""
