"""Transcriptions assembled from CasADi kernels."""
