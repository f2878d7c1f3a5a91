"""Normal-form coefficients, which decide the criticality of a point."""
