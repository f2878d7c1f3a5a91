"""Pictures of results, drawn with matplotlib.

Each module draws one kind of picture on axes that it is given. `canvas` makes those axes and writes the files.
matplotlib is imported only inside functions, so that a job which draws nothing does not wait for it.
"""
