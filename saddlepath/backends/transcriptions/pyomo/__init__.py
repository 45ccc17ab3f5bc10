"""Transcriptions written as Pyomo models. They share no code with the CasADi ones, so their agreement is evidence."""
