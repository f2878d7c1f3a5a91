"""Reading the space that a model lives on: the [space] table, networks in files, and values by patch."""
