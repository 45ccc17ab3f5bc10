"""Transcriptions written as Pyomo models. They start from the same lowered equations as the CasADi ones."""
