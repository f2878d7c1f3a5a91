"""Branch switching: the first points of the branches that leave a special point."""
