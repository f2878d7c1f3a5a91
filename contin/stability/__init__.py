"""Characteristic matrices and their spectra: eigenvalues, spatial modes, Floquet multipliers and roots with delays."""
