"""Transcriptions written as Pyomo models. They share no discretization with the CasADi ones, but the lowered equations."""
