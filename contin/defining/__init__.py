"""Defining systems: the equations G(y) = 0 whose solutions form a branch, in the form that the stepper takes."""
