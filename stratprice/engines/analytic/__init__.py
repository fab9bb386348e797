"""Closed forms and Fourier integrals."""
