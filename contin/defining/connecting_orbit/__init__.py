"""The defining system of homoclinic and heteroclinic orbits, and of loops through a saddle-node."""
