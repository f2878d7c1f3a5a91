"""The pseudo-arclength stepper, its locator and its linear algebra. Knows nothing about models. Internal."""
