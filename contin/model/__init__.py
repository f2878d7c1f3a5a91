"""What the user wrote: expressions, readers, spaces, derivatives and compiled kernels. Internal."""
