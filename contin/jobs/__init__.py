"""The jobs that users ask for, from checked options to a result. Internal."""
