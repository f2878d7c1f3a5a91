"""The objects that jobs return, with the methods that show and store them. Import them from `contin` itself.

Each is a thin wrapper round an internal record, so that the public interface can stay as it is when the engine changes.
"""
