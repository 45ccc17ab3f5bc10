"""Transcriptions written as Pyomo models. They share no code with the CasADi ones, so that agreement means something."""
